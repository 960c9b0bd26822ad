"""Decoding and scoring every set with every system."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from revhtk.adapt.context import Context
from revhtk.adapt.registry import find_method
from revhtk.adapt.run import context_for, split_sessions
from revhtk.errors import RevhtkError, StrPath, log
from revhtk.experiment.decoding import Task, decode_task
from revhtk.experiment.fingerprints import Fingerprints
from revhtk.experiment.references import References
from revhtk.experiment.report import render_report
from revhtk.experiment.results import Results, Score, score_set
from revhtk.experiment.sets import RecordingSet
from revhtk.experiment.store import Heard, Store
from revhtk.experiment.systems import Loader, System
from revhtk.experiment.tables import mlf_path, write_csv_files, write_mlf
from revhtk.formats.labels.collections import open_transcripts
from revhtk.formats.labels.files import Label, LabelSource
from revhtk.formats.text import encode_text, write_text
from revhtk.language.spelling import SpeltTranscripts
from revhtk.runtime.parallel import run_tasks
from revhtk.runtime.progress import progress

_FILES_A_TASK = 100


@dataclass(frozen=True)
class _Plan:
    contexts: list[Context]
    tasks: dict[tuple[str, str], list[Task]]
    """By the names of the set and the system."""


def evaluate(
    sets: Sequence[RecordingSet],
    systems: Sequence[System],
    folder: StrPath,
    *,
    references: Sequence[StrPath] = (),
    transcripts: StrPath | None = None,
    mask: str | None = None,
    ignore: Collection[str] = (),
    jobs: int = 1,
    cluster: str | None = None,
    note: str = "",
) -> Results:
    """Decode and score the grid; write the CSV files, the MLFs and the report into ``folder``.

    The first system is the baseline. ``references`` are MLFs, and ``transcripts`` is instead a
    file of names and words as for `train_recogniser`; without either, the words come from label
    files or from the recordings' names. Pauses and the words in ``ignore`` are not scored.
    What ``folder`` holds from the same inputs is not decoded again. A recording that fails is
    named, and counted in `Results.failed`. ``note`` stands at the top of the report.
    """
    for what, names in (("set", [s.name for s in sets]), ("system", [s.name for s in systems])):
        if not names or len(set(names)) < len(names):
            raise RevhtkError(f"a grid needs at least one {what}, and a name of its own for each")
    if references and transcripts:
        raise RevhtkError("the references come from either -I or --transcripts, not from both")
    folder = os.fspath(folder)
    plan = _make_plan(sets, systems, mask)
    ignored = {*ignore}.union(*(s.pauses for s in systems), *(c.pauses for c in plan.contexts))
    source = LabelSource(references)
    if transcripts:
        source = SpeltTranscripts(
            open_transcripts(transcripts), plan.contexts[0].recogniser.dictionary
        )
        source.paths = [os.fspath(transcripts)]
    said = _read_references(sets, source, plan.contexts, ignored)
    store = Store(os.path.join(folder, "cache"))
    _decode_what_is_missing(plan, store, jobs, cluster)

    scores: dict[tuple[str, str], Score] = {}
    for recordings, words in zip(sets, said, strict=True):
        labels = ([Label(word) for word in each] for each in words)
        write_mlf(mlf_path(folder, recordings.name, None), recordings, "lab", labels)
        told: set[str] = set()
        for system in systems:
            heard, cpu_seconds = _collect(
                recordings, plan.tasks[recordings.name, system.name], store
            )
            _name_failures(recordings, heard, told)
            path = mlf_path(folder, recordings.name, system.name)
            write_mlf(path, recordings, "rec", (each.labels for each in heard))
            baseline = scores.get((recordings.name, systems[0].name))
            scores[recordings.name, system.name] = score_set(
                recordings,
                words,
                heard,
                ignored=ignored,
                cpu_seconds=cpu_seconds,
                baseline=baseline,
            )
    results = Results(sets, [system.name for system in systems], scores)
    page = encode_text(render_report(results, note)).decode(errors="replace")
    write_text(os.path.join(folder, "report.html"), page)
    write_csv_files(results, folder)
    return results


def _make_plan(sets: Sequence[RecordingSet], systems: Sequence[System], mask: str | None) -> _Plan:
    """Load every system, so that a bad input is found before the long part begins."""
    loader, fingerprints = Loader(), Fingerprints()
    plan = _Plan([], {})
    places: dict[int, int] = {}
    for recordings in progress(sets, total=len(sets), unit="set"):
        entries = recordings.entries
        sessions = split_sessions(entries, mask)
        parts = [entries[at : at + _FILES_A_TASK] for at in range(0, len(entries), _FILES_A_TASK)]
        for system in systems:
            context = loader.context(system, recordings.name, entries[0].physical)
            if context.network is not None:
                context_for(context, system.method)  # refuses a method that cannot use it
            if (place := places.setdefault(id(context), len(places))) == len(plan.contexts):
                plan.contexts.append(context)
            digest = fingerprints.of_system(context, system.method)
            plan.tasks[recordings.name, system.name] = [
                Task(system.name, system.method, place, group, fingerprints.of_task(digest, group))
                for group in (
                    sessions if find_method(system.method)[0].adapts_over_session else parts
                )
            ]
    return plan


def _read_references(
    sets: Sequence[RecordingSet],
    source: LabelSource,
    contexts: Sequence[Context],
    ignored: Collection[str],
) -> list[list[list[str]]]:
    dictionaries = {id(each.recogniser.dictionary): each.recogniser.dictionary for each in contexts}
    vocabulary = {way.output for d in dictionaries.values() for ways in d.values() for way in ways}
    references = References(source, vocabulary, ignored)
    said = [references.of_set(recordings) for recordings in sets]
    references.warn_of_unknown({word for each in said for words in each for word in words})
    return said


def _decode_what_is_missing(plan: _Plan, store: Store, jobs: int, cluster: str | None) -> None:
    tasks = {task.digest: task for group in plan.tasks.values() for task in group}
    missing = [task for task in tasks.values() if not store.load(task.digest, len(task.entries))]
    if len(missing) < len(tasks):
        log.info(
            "reusing %d of %d tasks from %s", len(tasks) - len(missing), len(tasks), store.folder
        )
    if missing:
        jobs = min(jobs, len(missing))
        decodings = run_tasks(decode_task, plan.contexts, missing, jobs=jobs, cluster=cluster)
        shown = progress(decodings, total=len(missing), unit="task")
        for decoding, task in zip(shown, missing, strict=True):
            store.save(task.digest, decoding)


def _collect(
    recordings: RecordingSet, tasks: Sequence[Task], store: Store
) -> tuple[list[Heard], float]:
    """What was heard in each recording, in the order of the set, and the processor time."""
    by_entry: dict[int, Heard] = {}
    cpu_seconds = 0.0
    for task in tasks:
        if (decoding := store.load(task.digest, len(task.entries))) is None:
            raise RevhtkError("was changed during the run", path=store.folder, remedy="run again")
        by_entry.update(zip(map(id, task.entries), decoding.heard, strict=True))
        cpu_seconds += decoding.cpu_seconds
    return [by_entry[id(entry)] for entry in recordings.entries], cpu_seconds


def _name_failures(recordings: RecordingSet, heard: Sequence[Heard], told: set[str]) -> None:
    """Name each bad file of a set once, and only the first if they all have one fault."""
    pairs = zip(recordings.entries, heard, strict=True)
    messages = [f"{entry.physical}: {each.failure}" for entry, each in pairs if each.failure]
    if len(messages) > 1 and len({each.failure for each in heard}) == 1:
        messages = [f"{messages[0]} (likewise all {len(messages)} files of {recordings.name})"]
    for message in messages:
        if message not in told:
            told.add(message)
            log.error("%s", message)
