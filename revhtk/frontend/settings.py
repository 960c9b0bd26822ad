"""The settings of a front end, read from a configuration and checked once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.settings.config import Config
from revhtk.formats.sources import nominal_rate
from revhtk.frontend.robust.settings import FeatureMethods
from revhtk.runtime.rates import note_configured

SECOND = 1e7
"""One second in HTK's unit of time."""
MOST_CHANNELS = 1000
"""Also the most cepstra and the highest order of linear prediction."""
LONGEST_WINDOW = 10 * SECOND
WIDEST_DIFFERENCE_WINDOW = 100

_RATES_IN_HERTZ = (8000, 11025, 16000, 22050, 32000, 44100, 48000)
_SIDE_KEYS = ("CMEANDIR", "CMEANMASK", "VARSCALEDIR", "VARSCALEMASK", "VARSCALEFN")
_ANALYSIS_KEYS = """
    WINDOWSIZE ADDDITHER PREEMCOEF NUMCHANS LOFREQ HIFREQ WARPFREQ NUMCEPS CEPLIFTER CEPSCALE
    LPCORDER COMPRESSFACT ESCALE SILFLOOR
"""
_WITHOUT_ANALYSIS = dict.fromkeys(_ANALYSIS_KEYS.split())

Number = TypeVar("Number", int, float)


@dataclass(frozen=True)
class FrontEnd:
    """How audio becomes features. Times are in units of 100 ns, frequencies in Hz."""

    config: Config
    target_kind: ParameterKind | None
    """Without ``_C`` and ``_K``, which only say how a file is stored."""
    source_rate: float | None
    target_rate: float
    window_size: float
    zero_mean: bool
    dither: float
    preemphasis: float
    hamming: bool
    double_fft: bool
    channels: int
    low_frequency: float | None
    high_frequency: float | None
    warp: float
    warp_cutoffs: tuple[float, float]
    use_power: bool
    cepstra: int
    lifter: int
    cepstral_scale: float
    prediction_order: int
    compression: float
    raw_energy: bool
    normalise_energy: bool
    energy_scale: float
    silence_floor: float
    delta_window: int
    acceleration_window: int
    third_window: int
    simple_differences: bool
    version_1: bool
    side_keys: tuple[str, ...]
    """The keys in use that normalise by a speaker's stored mean or variance."""
    methods: FeatureMethods
    analysis_error: tuple[str, StrPath | None, int | None, str | None] | None = None
    """What `check_analysis` raises."""

    @classmethod
    def from_config(cls, config: Config, module: str = "HPARM") -> "FrontEnd":
        """Read the keys of ``module``. ``HPARM1`` and ``HPARM2`` fall back on ``HPARM``."""
        if module.upper() != "HPARM":
            config = config.seen_by(module.upper())
        try:
            return cls._read(config)
        except RevhtkError as error:
            if not _describes_stored_features(config):
                raise
            held = error.cause, error.path, error.line, error.remedy
        return replace(cls._read(config.updated(**_WITHOUT_ANALYSIS)), analysis_error=held)

    @classmethod
    def _read(cls, config: Config) -> "FrontEnd":
        module = "HPARM"
        flag = partial(config.flag, module=module)
        real = partial(config.real, module=module)
        count = partial(config.integer, module=module, within=(1, MOST_CHANNELS))
        width = partial(config.integer, module=module, within=(1, WIDEST_DIFFERENCE_WINDOW))
        kind = _target_kind(config, module)
        unused = _unused_keys(kind)

        def if_used(read: Callable[..., Number], key: str, default: Number) -> Number:
            """A value out of range is no error where nothing depends on it."""
            try:
                return read(key, default)
            except RevhtkError:
                if key in unused:
                    return default
                raise

        low, high = real("LOFREQ", -1.0), real("HIFREQ", -1.0)
        if 0 <= high <= max(low, 0) and (setting := config.find("HIFREQ", module=module)):
            raise setting.error("is not above LOFREQ", "raise it, or leave it out")
        return cls(
            config=config,
            target_kind=kind,
            source_rate=_source_rate(config, module),
            target_rate=real("TARGETRATE", 0.0, within=(0, LONGEST_WINDOW)) or 100000.0,
            window_size=real("WINDOWSIZE", 256000.0, within=(1, LONGEST_WINDOW)),
            # As in HTK 3.4.1, whatever its book says.
            zero_mean=flag("ZMEANSOURCE", False) and not flag("V1COMPAT", False),
            dither=real("ADDDITHER", 0.0, within=(-32768, 32768)),
            preemphasis=real("PREEMCOEF", 0.97, within=(0, 1)),
            hamming=flag("USEHAMMING", True),
            double_fft=flag("DOUBLEFFT", False),
            channels=count("NUMCHANS", 20),
            low_frequency=low if low >= 0 else None,
            high_frequency=high if high >= 0 else None,
            warp=real("WARPFREQ", 1.0, within=(0.5, 2)),
            warp_cutoffs=(real("WARPLCUTOFF", 0.0), real("WARPUCUTOFF", 0.0)),
            use_power=flag("USEPOWER", False),
            cepstra=if_used(count, "NUMCEPS", 12),
            lifter=config.integer("CEPLIFTER", 22, module=module, within=(0, 1e6)),
            cepstral_scale=real("CEPSCALE", 1.0, within=(1e-6, 1e6)),
            prediction_order=if_used(count, "LPCORDER", 12),
            compression=if_used(partial(real, within=(1e-3, 1)), "COMPRESSFACT", 0.33),
            raw_energy=flag("RAWENERGY", True),
            normalise_energy=flag("ENORMALISE", True),
            energy_scale=real("ESCALE", 0.1, within=(0, 1e6)),
            silence_floor=real("SILFLOOR", 50.0, within=(0, 1e6)),
            delta_window=if_used(width, "DELTAWINDOW", 2),
            acceleration_window=if_used(width, "ACCWINDOW", 2),
            third_window=if_used(width, "THIRDWINDOW", 2),
            simple_differences=flag("SIMPLEDIFFS", False),
            version_1=flag("V1COMPAT", False),
            side_keys=tuple(key for key in _SIDE_KEYS if config.text(key, None, module=module)),
            methods=FeatureMethods.from_config(config),
        )

    def __hash__(self) -> int:
        return hash((self.target_kind, self.channels, self.window_size))  # asked for every file

    def check_analysis(self) -> None:
        """Raise for a bad key that did not matter as long as only stored features were read."""
        if self.analysis_error:
            cause, path, line, remedy = self.analysis_error
            raise RevhtkError(cause, path=path, line=line, remedy=remedy)

    def keeps_audio(self) -> bool:
        """Whether audio stays audio, since no kind of features is asked for."""
        return self.target_kind is None or self.target_kind.base == "WAVEFORM"

    def obstacle_to_bands(self) -> str | None:
        """The setting, if any, after which features are no longer log mel bands or their DCT."""
        in_use = {
            "V1COMPAT": self.version_1,
            "VARSCALEFN": "VARSCALEFN" in self.side_keys,
            "HIGHBANDS": self.methods.high_bands,
            "CONTRAST": self.methods.contrast is not None,
            "HIGHPASS": self.methods.high_pass is not None,
            "IMELDA": self.methods.imelda is not None,
        }
        return next((key for key, used in in_use.items() if used), None)


def _describes_stored_features(config: Config) -> bool:
    """Whether the kinds of a configuration say that it is not meant for analysing audio."""
    source, target = (
        config.text(key, "ANON", module="HPARM").upper().partition("_")[0]
        for key in ("SOURCEKIND", "TARGETKIND")
    )
    return source not in ("ANON", "WAVEFORM", "HAUDIO") or target in ("USER", "WAVEFORM")


def _unused_keys(kind: ParameterKind | None) -> set[str]:
    """Keys on which features of ``kind`` do not depend."""
    if kind is None:
        return set()
    used = {
        "LPCORDER": kind.base == "PLP" or kind.base.startswith("LP"),
        "COMPRESSFACT": kind.base == "PLP",
        "NUMCEPS": kind.base not in ("FBANK", "MELSPEC", "USER", "WAVEFORM"),
        "DELTAWINDOW": "D" in kind,
        "ACCWINDOW": "A" in kind,
        "THIRDWINDOW": "T" in kind,
    }
    return {key for key, needed in used.items() if not needed}


def _source_rate(config: Config, module: str) -> float | None:
    period = config.real("SOURCERATE", 0.0, module=module, within=(0, SECOND))
    if period in _RATES_IN_HERTZ and (setting := config.find("SOURCERATE", module=module)):
        cause = f"SOURCERATE is a period in units of 100 ns, so this is {SECOND / period:.0f} Hz"
        remedy = f"for {period:.0f} Hz write {SECOND / period:g}"
        warn(cause, path=setting.path, line=setting.line, remedy=remedy)
    if period >= 1:
        note_configured(nominal_rate(period))
    return period or None


def _target_kind(config: Config, module: str) -> ParameterKind | None:
    if (setting := config.find("TARGETKIND", module=module)) is None:
        return None
    try:
        kind = ParameterKind.parse(setting.value).minus("CK")
    except RevhtkError as error:
        raise setting.error("is not a parameter kind", error.remedy) from None
    return None if kind == ParameterKind("ANON") else kind
