"""Whole distorted sets, each with its audio, its list and its manifest."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from revhtk import __version__
from revhtk.errors import Failures, RevhtkError, StrPath
from revhtk.formats.audio.files import Audio, read_audio, write_wav
from revhtk.formats.masks import match_mask, output_name
from revhtk.formats.script import ScriptEntry
from revhtk.formats.settings.aurora import config_for
from revhtk.formats.settings.config import Config
from revhtk.formats.text import split_fields, write_text
from revhtk.runtime.parallel import run_tasks
from revhtk.runtime.progress import progress
from revhtk.runtime.rates import note_recording
from revhtk.simulate.conditions import Condition
from revhtk.simulate.distort import add_noise, avoid_clipping, reverberate
from revhtk.simulate.manifest import write_manifest
from revhtk.simulate.signals import generator
from revhtk.simulate.sources import Sources
from revhtk.simulate.telephone import draw_bit_rate, find_program, telephone_band, transmit

Record = dict[str, Any]


@dataclass(frozen=True)
class _Recording:
    entry: ScriptEntry
    name: str
    """Where it goes within a set's folder."""
    speaker: int | None


@dataclass(frozen=True)
class _Plan:
    conditions: Sequence[Condition]
    folder: str
    config: Config
    sources: Sources
    programs: dict[str, str]


def simulate_sets(
    entries: Sequence[ScriptEntry],
    conditions: Sequence[Condition],
    folder: StrPath,
    *,
    config: Config | None = None,
    mask: str | None = None,
    seed: int = 0,
    jobs: int = 1,
) -> list[str]:
    """Write ``NAME/``, ``NAME.list`` and ``NAME.manifest`` for each condition; return the lists.

    Files that agree in the ``%`` characters of ``mask`` keep one position in a room. Without a
    mask each file draws its own. Recordings that cannot be used are named and left out, and an
    error is raised when the others are done.
    """
    if not entries:
        raise RevhtkError("there are no recordings", remedy="name them, or list them with -S")
    names = [condition.name for condition in conditions]
    if twice := [name for name in names if names.count(name) > 1]:
        raise RevhtkError(f"two sets would be called {twice[0]}", remedy="ask for each once")
    config = config or Config()
    programs = {codec: find_program(codec) for codec in {c.codec for c in conditions} if codec}
    plan = _Plan(conditions, os.path.abspath(folder), config, Sources(seed, config), programs)
    recordings = _name_recordings(entries, mask)
    _check_nothing_is_overwritten(plan, recordings)
    _prepare_sources(plan, recordings)

    failures = Failures()
    done = []
    results = run_tasks(_simulate_recording, plan, recordings, jobs=jobs)
    for result in progress(results, total=len(recordings)):
        if isinstance(result, RevhtkError):
            failures.add(result)
        else:
            done.append(result)
    lists = [
        _write_set(plan, condition, mask, [records[at] for records in done])
        for at, condition in enumerate(conditions)
        if done
    ]
    failures.check(len(recordings))
    return lists


def _name_recordings(entries: Sequence[ScriptEntry], mask: str | None) -> list[_Recording]:
    """Files keep their names and, if names recur as in TIDigits, the folders that differ."""
    names = [output_name(entry.logical, "", "wav") for entry in entries]
    if len(set(names)) < len(names):
        paths = [os.path.abspath(e.logical.replace("\\", "/")) for e in entries]
        root = os.path.commonpath([os.path.dirname(path) for path in paths])
        names = [output_name(os.path.relpath(path, root), None, "wav") for path in paths]
    recordings: dict[str, _Recording] = {}
    speakers: dict[str, int] = {}
    for entry, name in zip(entries, names, strict=True):
        if name in recordings:
            remedy = "list each recording once, or rename it with new.wav=old.wav"
            raise RevhtkError(f"two files would become {name}", path=entry.logical, remedy=remedy)
        speaker = None
        if mask is not None:
            if (key := match_mask(mask, entry.logical)) is None:
                raise RevhtkError(f"does not fit the mask {mask}", path=entry.logical)
            speaker = speakers.setdefault(key, len(speakers))
        recordings[name] = _Recording(entry, name, speaker)
    return list(recordings.values())


def _check_nothing_is_overwritten(plan: _Plan, recordings: Sequence[_Recording]) -> None:
    folders = tuple(os.path.realpath(f"{plan.folder}/{c.name}") + os.sep for c in plan.conditions)
    sources = [
        name for c in plan.conditions for name in (*c.room, *c.noise) if os.path.exists(name)
    ]
    for name in (*(recording.entry.physical for recording in recordings), *sources):
        if (os.path.realpath(name) + os.sep).startswith(folders):
            cause = "lies in the folder of a set that is to be written"
            remedy = "choose another output folder or name"
            raise RevhtkError(cause, path=name, remedy=remedy)


def _prepare_sources(plan: _Plan, recordings: Sequence[_Recording]) -> None:
    """Make the clips before the workers start, so that a fault in one is told once."""
    for recording in recordings:
        try:
            rate = _read(recording.entry, plan.config).rate
            break
        except RevhtkError:
            continue  # it is reported when its turn comes
    else:
        return
    for condition in progress(plan.conditions, total=len(plan.conditions), unit="set"):
        if condition.room:
            for position in {_position(plan, condition, each) for each in recordings}:
                plan.sources.response(condition, position, rate)
        for index in range(plan.sources.noise_count(condition)):
            plan.sources.noise(condition, index, rate)


def _position(plan: _Plan, condition: Condition, recording: _Recording) -> int:
    count = plan.sources.response_count(condition)
    if recording.speaker is not None:
        return recording.speaker % count
    return int(generator(plan.sources.seed, "position", recording.name).integers(count))


def _read(entry: ScriptEntry, config: Config) -> Audio:
    return read_audio(entry.physical, config_for(entry.physical, config), entry.span)


def _simulate_recording(plan: _Plan, recording: _Recording) -> list[Record] | RevhtkError:
    """Write one recording in every condition, and return what it got in each."""
    try:
        audio = _read(recording.entry, plan.config)
    except RevhtkError as error:
        return error
    note_recording(audio.rate, recording.entry.physical)
    records = []
    for condition in plan.conditions:
        try:
            samples, facts = _distort(plan, condition, recording, audio)
        except RevhtkError as error:
            error.path = error.path or recording.entry.physical
            return error
        path = os.path.join(plan.folder, condition.name, recording.name)
        write_wav(path, Audio(samples.astype(np.float32, copy=False), audio.period))
        origin = {"file": recording.name, "source": recording.entry.physical, "rate": audio.rate}
        records.append(origin | facts)
    return records


def _distort(
    plan: _Plan, condition: Condition, recording: _Recording, audio: Audio
) -> tuple[np.ndarray, Record]:
    samples, rate, sources = audio.samples, audio.rate, plan.sources
    facts: Record = {}
    if condition.room:
        response = sources.response(condition, _position(plan, condition, recording), rate)
        samples = reverberate(samples, response.samples, rate)
        facts |= response.facts
    if condition.band:
        samples = telephone_band(samples, rate)
    if condition.snr is not None:
        # The same stretch of noise in every room and at every SNR makes the sets comparable.
        rng = generator(sources.seed, "noise", recording.name)
        clip = sources.noise(condition, int(rng.integers(sources.noise_count(condition))), rate)
        samples, added = add_noise(
            samples, clip.samples, condition.snr, rate, rng, band_limited=bool(condition.band)
        )
        facts |= clip.facts | added
    samples, facts["gain_db"] = avoid_clipping(samples)
    if condition.codec:
        bit_rate = draw_bit_rate(condition.codec, generator(sources.seed, "codec", recording.name))
        program = plan.programs[condition.codec]
        samples = transmit(samples, rate, condition.codec, bit_rate, program)
        facts |= {"bit_rate": bit_rate, "program": program}
    return samples, facts


def _write_set(plan: _Plan, condition: Condition, mask: str | None, records: list[Record]) -> str:
    stem = os.path.join(plan.folder, condition.name)
    heading = {"revhtk": __version__, "seed": plan.sources.seed, "mask": mask}
    heading |= {**asdict(condition), "noise_name": condition.noise_name}
    write_manifest(f"{stem}.manifest", heading, records)
    # The list comes last, so that make finds a set complete or missing.
    lines = (script_line(os.path.join(stem, record["file"])) for record in records)
    write_text(f"{stem}.list", "".join(lines))
    return f"{stem}.list"


def script_line(path: str) -> str:
    """The line that names ``path`` in a script, in quotes if it has blanks."""
    if split_fields(path, escapes=False) == [path]:
        return f"{path}\n"
    return f"'{path}'\n" if '"' in path else f'"{path}"\n'
