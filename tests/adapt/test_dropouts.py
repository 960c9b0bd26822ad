"""Digital silence that is taken for speech gets a warning."""

import numpy as np
from support.tones import ALIGN

from revhtk.formats.audio.files import Audio, read_audio, write_wav


def test_only_silence_within_words_is_named(sh):
    line = f"{ALIGN} -I words.mlf -i out.mlf dict list ./a.wav"
    assert "digital silence" not in sh(line).err
    audio = read_audio("a.wav")
    write_wav("a.wav", Audio(np.insert(audio.samples, 2000, np.zeros(4000)), audio.period))
    assert "a.wav: has digital silence" in sh(line).err
