"""The telephone band, and speech codecs through sox or ffmpeg."""

import functools
import shutil
import subprocess

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.simulate.signals import convolve, resample

CODECS = ("gsm", "amr")
AMR_BIT_RATES = (4750, 5150, 5900, 6700, 7400, 7950, 10200, 12200)
GSM_BIT_RATE = 13000

_CODEC_RATE = 8000
_FRAME = 160
_DELAYS = {"gsm": 0, "amr": 40}  # AMR looks 5 ms ahead
_PROGRAMS = ("sox", "ffmpeg")


@functools.cache
def _band_filter(rate: int) -> np.ndarray:
    """A linear-phase filter by the window method, with 200 Hz from pass band to stop band."""
    lags = np.arange(-round(0.008 * rate), round(0.008 * rate) + 1)
    low, high = 2 * 200 / rate, min(2 * 3520 / rate, 1)
    return (high * np.sinc(high * lags) - low * np.sinc(low * lags)) * np.kaiser(len(lags), 4.5)


def telephone_band(samples: np.ndarray, rate: int) -> np.ndarray:
    """Keep the pass band of ITU-T G.712, 300 to 3400 Hz, of ``samples`` (n,), with no delay."""
    response = _band_filter(rate)
    return convolve(samples, response, len(response) // 2)


def _commands(program: str, codec: str, bit_rate: int) -> tuple[list[str], list[str]]:
    """The encoder and the decoder, each from standard input to standard output."""
    if program == "sox":
        start = ["sox", "-D", "-V1"]
        raw = ["-t", "raw", "-e", "signed", "-b", "16", "-L", "-r", "8000", "-c", "1", "-"]
        coded = ["-t", "gsm" if codec == "gsm" else "amr-nb"]
        mode = [] if codec == "gsm" else ["-C", str(AMR_BIT_RATES.index(bit_rate))]
        return [*start, *raw, *coded, *mode, "-"], [*start, *coded, "-", *raw]
    start = ["ffmpeg", "-v", "error"]
    raw = ["-f", "s16le", "-ar", "8000", "-ac", "1"]
    encoder, decoder = ["-c:a", "libgsm", "-b:a", str(bit_rate)], []
    if codec == "amr":
        # Like sox, send pauses as comfort noise (DTX), which ffmpeg's own decoder cannot play.
        decoder = ["-c:a", "libopencore_amrnb"]
        encoder = [*decoder, "-b:a", str(bit_rate), "-dtx", "1"]
    return (
        [*start, *raw, "-i", "pipe:0", *encoder, "-f", codec, "pipe:1"],
        [*start, "-f", codec, *decoder, "-i", "pipe:0", *raw, "pipe:1"],
    )


def _pipe(program: str, codec: str, bit_rate: int, stream: bytes) -> bytes:
    for command in _commands(program, codec, bit_rate):
        done = subprocess.run(command, input=stream, capture_output=True)
        if done.returncode:
            message = done.stderr.decode(errors="replace").strip()
            raise RevhtkError(f"{program} failed: {message[-200:]}")
        stream = done.stdout
    return stream


def draw_bit_rate(codec: str, rng: np.random.Generator) -> int:
    """The codec's bit rate for one file: as in Aurora-5, any of AMR's modes."""
    return GSM_BIT_RATE if codec == "gsm" else int(rng.choice(AMR_BIT_RATES))


def find_program(codec: str) -> str:
    """Name the first of sox and ffmpeg that is installed and has ``codec``."""
    bit_rate = GSM_BIT_RATE if codec == "gsm" else AMR_BIT_RATES[-1]
    findings = []
    for program in _PROGRAMS:
        if shutil.which(program) is None:
            findings.append(f"{program} is not installed")
            continue
        try:
            _pipe(program, codec, bit_rate, bytes(20 * _FRAME))
            return program
        except RevhtkError:
            findings.append(f"{program} was built without it")
    raise RevhtkError(
        f"the {codec} codec needs sox or ffmpeg: {' and '.join(findings)}",
        remedy="install sox with all its formats (on Debian: apt install sox libsox-fmt-all)",
    )


def transmit(samples: np.ndarray, rate: int, codec: str, bit_rate: int, program: str) -> np.ndarray:
    """Encode and decode ``samples`` (n,), in the 16-bit range, keeping their rate and timing."""
    narrow = resample(samples, rate, _CODEC_RATE)
    padded = np.pad(narrow, (0, 2 * _FRAME - len(narrow) % _FRAME))
    stream = padded.round().clip(-32768, 32767).astype("<i2").tobytes()
    decoded = np.frombuffer(_pipe(program, codec, bit_rate, stream), "<i2")[_DELAYS[codec] :]
    if len(decoded) < len(narrow):
        raise RevhtkError(f"{program} returned {len(decoded)} of {len(narrow)} samples")
    return resample(decoded.astype(float), _CODEC_RATE, rate)[: len(samples)]
