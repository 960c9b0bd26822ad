"""The peer of HCopyLite: Digits-5's static cepstra by kaldi-native-fbank, for an HCopy script."""

import shlex
import sys

import kaldi_native_fbank as kaldi
import numpy as np
import soundfile

options = kaldi.MfccOptions()
options.frame_opts.samp_freq, options.frame_opts.dither = 8000, 0
options.frame_opts.window_type, options.frame_opts.preemph_coeff = "hamming", 0.95
options.mel_opts.num_bins, options.mel_opts.low_freq, options.use_energy = 24, 200, False
with open(sys.argv[1]) as script:
    for source, target in map(shlex.split, script):
        mfcc = kaldi.OnlineMfcc(options)
        mfcc.accept_waveform(8000, soundfile.read(source, dtype="int16")[0].astype("f4").tolist())
        mfcc.input_finished()
        np.array([mfcc.get_frame(t) for t in range(mfcc.num_frames_ready)], "f4").tofile(target)
