"""The commands of HHEdLite."""

from collections.abc import Callable, Sequence

import numpy as np

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.labels.transcript import strip_context
from revhtk.formats.mmf.definitions import Array, Definitions, Gaussian, State
from revhtk.formats.mmf.hmmlist import read_hmm_list, write_hmm_list
from revhtk.formats.mmf.parser import Parser
from revhtk.formats.mmf.trees import read_trees, write_trees
from revhtk.formats.settings.config import Config
from revhtk.formats.statistics.occupancies import read_occupancies
from revhtk.training.editing import mixtures
from revhtk.training.editing.distance_clustering import cluster_by_distance, state_distances
from revhtk.training.editing.forest import Forest, some
from revhtk.training.editing.items import Item, distinct
from revhtk.training.editing.script import MAX_MIXTURES, ItemSet, parse_script
from revhtk.training.editing.structure import gaussians_of, states_of
from revhtk.training.editing.workspace import VARIANCE_FLOOR, Workspace

ItemList = Sequence[ItemSet]


def edit_models(
    definitions: Definitions,
    script: str,
    *,
    config: Config | None = None,
    trace: int = 0,
    path: StrPath = "the script",
) -> bool:
    """Apply the text of an HHEd script to ``definitions``, in place.

    With ``trace``, each command prints what it did. ``path`` names the script in messages. The
    result is false if the script only grows regression trees, into ``definitions.adaptation``.
    """
    editor = _Editor(definitions, config or Config(), trace)
    idle: dict[str, list[int]] = {}
    commands = parse_script(script, path)
    for command in commands:
        try:
            outcome = editor.commands[command.name](*command.arguments)
        except _NoItems:
            idle.setdefault(command.name, []).append(command.line)
        except RevhtkError as error:
            if error.path is None:
                error.path, error.line = path, command.line
            raise
        else:
            if editor.trace and outcome:
                print(f"{command.name}: {outcome}")
    for name, lines in idle.items():
        others = f", nor in {len(lines) - 1} more {name} commands" if lines[1:] else ""
        warn(f"no model has the items that {name} lists here{others}", path=path, line=lines[0])
    editor.space.finish()
    names = {command.name for command in commands}
    return "RC" not in names or not names <= {"LS", "RC", "RO", "SH", "TR"}


class _NoItems(Exception):
    """An item list matches nothing, so its command is passed over."""


class _Editor:
    """Each command returns a line for the trace."""

    def __init__(self, definitions: Definitions, config: Config, trace: int) -> None:
        config = config.seen_by("HHED")
        self.space = Workspace(definitions)
        self.forest = Forest(
            self.space, config.flag("TREEMERGE", True), config.flag("USELEAFSTATS", True)
        )
        self.apply_floor = config.flag("APPLYVFLOOR", True)
        self.id_mask = config.text("MMFIDMASK", "*")
        self.trace = trace
        self.occupancies: dict[State, float] = {}
        self.least_count = 0.0
        self.sharpness_limit: float | None = None
        self.commands: dict[str, Callable[..., str | None]] = {
            "AT": self.set_transition,
            "AU": self.add_unseen,
            "CL": self.clone,
            "CO": self.compact,
            "FA": self.floor_from_average,
            "FV": self.floor_from_file,
            "HK": lambda _: None,  # plain and shared sets are stored alike
            "LS": self.load_statistics,
            "LT": self.load_trees,
            "MD": self.mix_down,
            "MM": self.make_macros,
            "MU": self.mix_up,
            "NC": lambda count, macro, items: self.cluster(macro, items, count=count),
            "PS": self.size_by_occupancy,
            "QS": self.add_question,
            "RC": self.grow_regression_tree,
            "RN": self.name_set,
            "RO": self.set_outlier_threshold,
            "RT": lambda source, target, items: self.set_transition(source, target, 0.0, items),
            "SH": self.show,
            "SK": self.set_kind,
            "SS": lambda _: None,
            "SU": self.keep_width,
            "SW": self.keep_width,
            "ST": lambda path: write_trees(path, self.forest.questions, self.forest.trees),
            "TB": self.grow_tree,
            "TC": lambda limit, macro, items: self.cluster(macro, items, threshold=limit),
            "TI": self.tie,
            "TR": self.set_trace,
            "UT": self.untie,
        }

    def items(self, sets: ItemList, kinds: str) -> list[Item]:
        if not (items := self.space.select(sets, kinds)):
            raise _NoItems
        return items

    def states(self) -> list[State]:
        return states_of(self.space.logical.values())

    def set_transition(self, source: int, target: int, probability: float, sets: ItemList) -> str:
        items = {item.get(): item for item in self.items(sets, "t")}
        for matrix, item in items.items():
            size = len(matrix.values)
            if source >= size or not 1 < target <= size:
                raise RevhtkError(
                    f"{item.name} can have no transition from state {source} to state {target}",
                    remedy=f"go from a state in 1 to {size - 1}, to a state in 2 to {size}",
                )
            matrix.values = matrix.values.copy()
            row = matrix.values[source - 1]
            row[target - 1] = 0
            if row.any():
                row *= (1 - probability) / row.sum()
                row[target - 1] = probability
            elif probability:
                row[target - 1] = 1
            else:
                cause = f"this would leave no way out of state {source} of {item.name}"
                raise RevhtkError(cause, remedy="add another transition first")
        return f"{len(items)} transition matrices changed"

    def tie(self, macro: str, sets: ItemList) -> str:
        if sets[0].kind == "p":
            raise RevhtkError("tied mixtures are not supported", remedy="tie the states")
        self.space.tie(macro, items := self.items(sets, "htsmuv"))
        return f"{len(items)} items tied as {macro}"

    def untie(self, sets: ItemList) -> str:
        self.space.untie(items := self.items(sets, "tsmuv"))
        return f"{len(items)} items untied"

    def make_macros(self, macro: str, sets: ItemList) -> str:
        parts = [part for part in distinct(self.items(sets, "tsmuv")) if part.macro is None]
        for number, part in enumerate(parts, 1):
            self.space.name(sets[0].kind, f"{macro}{number}", part)
        return f"{len(parts)} macros made"

    def clone(self, path: str) -> str:
        physical, known = read_hmm_list(path), self.space.logical
        sources = {n: n if n in known else strip_context(n) for n in physical.values()}
        if missing := [name for name, source in sources.items() if source not in known]:
            raise RevhtkError(
                f"there is no model to clone for {some(missing)}",
                path=path,
                remedy="load a model of each centre phone, or take these out of the list",
            )
        self.space.clone(physical, {name: known[source] for name, source in sources.items()})
        return f"{len(sources)} models cloned"

    def compact(self, path: str) -> str:
        write_hmm_list(path, physical := self.space.compact())
        return f"{len(physical)} names share {len(set(physical.values()))} models"

    def mix_up(self, size: tuple[bool, int], sets: ItemList) -> str:
        is_increment, count = size
        states = distinct(self.items(sets, "p"))
        before = [mixtures.live_count(state) for state in states]
        after = [count + len(state.weights) * is_increment for state in states]
        self._grow(states, after)
        return f"Number of mixes increased from {sum(before)} to {sum(map(max, before, after))}"

    def size_by_occupancy(self, average: float, power: float, steps: int) -> str:
        states = self.states()
        frames = np.array([self.occupancies.get(state, 0.0) for state in states])
        if not frames.any():
            raise RevhtkError("PS needs statistics", remedy="load them with LS")
        counts = np.array([mixtures.live_count(state) for state in states])
        after = mixtures.power_law_counts(counts, frames, average, power, steps).tolist()
        self._grow(states, after)
        for state, wanted in zip(states, after, strict=True):
            if wanted < mixtures.live_count(state):
                mixtures.mix_down(state, wanted)
        return f"{counts.sum()} Gaussians became {sum(after)}"

    def _grow(self, states: list[State], after: list[int]) -> None:
        if max(after) > MAX_MIXTURES:
            cause = f"{max(after)} Gaussians in a state are above the limit of {MAX_MIXTURES}"
            raise RevhtkError(cause, remedy="ask for fewer")
        if self.sharpness_limit is None:
            self.sharpness_limit = mixtures.sharpness_limit(gaussians_of(self.states()))
        for state, wanted in zip(states, after, strict=True):
            self.space.retire(state.gaussians)
            mixtures.mix_up(state, wanted, self.sharpness_limit)

    def mix_down(self, count: int, sets: ItemList) -> str:
        states = distinct(self.items(sets, "p"))
        for state in states:
            self.space.retire(state.gaussians)
            mixtures.mix_down(state, count)
        return f"{sum(len(state.weights) for state in states)} Gaussians left"

    def floor_from_file(self, path: str) -> None:
        parser = Parser()
        parser.read(path)
        floor, size = parser.macros.get(VARIANCE_FLOOR), self.space.definitions.vector_size
        if not isinstance(floor, Array) or len(floor.values) != size:
            cause = f"holds no ~v varFloor1 of size {size}"
            raise RevhtkError(cause, path=path, remedy="write one with HCompVLite -f")
        self._set_floor(floor.values)

    def floor_from_average(self, scale: float) -> None:
        total, frames = np.zeros(self.space.definitions.vector_size), 0.0
        for state in self.states():
            weights = np.array(state.weights) / sum(state.weights)
            means = np.array([gaussian.mean.values for gaussian in state.gaussians], np.float64)
            variances = np.array([gaussian.variance.values for gaussian in state.gaussians])
            count = self.occupancies.get(state, 0.0)
            total += count * (weights @ (variances + (means - weights @ means) ** 2))
            frames += count
        if not frames or not scale:
            raise RevhtkError("FA needs statistics and a scale above 0", remedy="load them with LS")
        self._set_floor((scale * total / frames).astype(np.float32))

    def _set_floor(self, floor: np.ndarray) -> None:
        self.space.definitions.macros[VARIANCE_FLOOR] = Array(floor, VARIANCE_FLOOR[1])
        if self.apply_floor:
            for gaussian in gaussians_of(self.states()):
                gaussian.variance.values = np.maximum(gaussian.variance.values, floor)

    def set_kind(self, name: str) -> None:
        self.space.definitions.kind = ParameterKind.parse(name.strip("<>"))

    def name_set(self, name: str) -> None:
        self.space.definitions.set_id = name

    def keep_width(self, _: int, width: int) -> None:
        if width != (size := self.space.definitions.vector_size):
            cause = f"changing the vector size from {size} to {width} is not supported"
            raise RevhtkError(cause, remedy="train new models on the new features")

    def grow_regression_tree(self, leaves: int, name: str, sets: ItemList | None) -> str:
        from revhtk.training.editing.regression_tree import grow_regression_tree

        parts = distinct(self.space.select(sets, "spm")) if sets else []
        if sets and not parts:
            warn("no model has the items that RC lists, so no class is set apart")
        apart = {own for part in parts for own in getattr(part, "gaussians", [part])}
        tree, classes = grow_regression_tree(
            self.space.logical,
            self.occupancies,
            leaves,
            name,
            non_speech=apart,
            id_mask=self.id_mask,
        )
        self.space.definitions.adaptation |= {
            ("b", f"{name}.base"): classes,
            ("r", tree.name): tree,
        }
        return f"{len(classes.item_lists)} classes in {tree.name} and {classes.name}"

    def set_trace(self, level: int) -> None:
        self.trace = level

    def show(self) -> None:
        print("Summary of Current HMM Set\n")
        names = self.space.selector.index.names
        for number, hmm in enumerate(dict.fromkeys(self.space.logical[n] for n in names), 1):
            print(f"{number}.Name: {hmm.name}")
            for at, state in enumerate(hmm.states, 2):
                parts: list[tuple[str, Array | Gaussian | State]] = [("s", state)]
                for gaussian in state.gaussians:
                    parts += [("m", gaussian), ("u", gaussian.mean), ("v", gaussian.variance)]
                if tied := [f"~{letter}:{part.macro}" for letter, part in parts if part.macro]:
                    print(f"   State {at}:  {' '.join(tied)}")
            if hmm.transitions.macro:
                print(f"   TransP:  ~t:{hmm.transitions.macro}")

    def load_statistics(self, path: str) -> str:
        hmms = self.space.logical | {hmm.name: hmm for hmm in self.space.logical.values()}
        lines = read_occupancies(path)
        for name, (line, counts) in lines.items():
            if name not in hmms or len(counts) != len(hmms[name].states):
                raise RevhtkError(
                    f"the set has no model {name} with {len(counts)} emitting states",
                    path=path,
                    line=line,
                    remedy="use the statistics that HERestLite -s wrote for these models",
                )
            self.occupancies.update(zip(hmms[name].states, counts, strict=True))
        return f"statistics of {len(lines)} models loaded"

    def set_outlier_threshold(self, count: float, path: str | None) -> str | None:
        self.least_count = count
        return None if path is None else self.load_statistics(path)

    def add_question(self, name: str, sets: ItemList) -> None:
        if sets[0].kind != "h":
            raise RevhtkError("a question lists models", remedy="write QS name {a-*,b-*}")
        patterns = tuple(pattern for item_set in sets for pattern in item_set.patterns)
        if self.forest.questions.get(name, patterns) != patterns:
            raise RevhtkError(f"there are two questions called {name}", remedy="rename one")
        if not any(map(self.space.selector.index.matching, patterns)):
            raise _NoItems
        self.forest.questions[name] = patterns

    def load_trees(self, path: str) -> str:
        questions, trees = read_trees(path)
        self.forest.check_leaves(trees)
        self.forest.questions.update(questions)
        self.forest.trees += trees
        return f"{len(trees)} trees loaded"

    def grow_tree(self, threshold: float, macro: str, sets: ItemList) -> str:
        items = self.items(sets, "sh")
        count = self.forest.cluster(items, macro, self.occupancies, threshold, self.least_count)
        return f"Stats {len(items)}->{count} [{100 * count / len(items):.1f}%] as {macro}"

    def add_unseen(self, path: str) -> str:
        self.forest.add_unseen(read_hmm_list(path))
        return f"{len(self.space.logical)} models"

    def cluster(
        self, macro: str, sets: ItemList, *, threshold: float = np.inf, count: int = 1
    ) -> str:
        items = self.items(sets, "s")
        states = [item.get() for item in items]
        has_mixtures = any(len(state.gaussians) > 1 for state in self.states())
        if self.least_count and not self.occupancies:
            raise RevhtkError("RO has no statistics", remedy="name their file, or load it with LS")
        frames = np.array([self.occupancies.get(state, 0.0) for state in states])
        groups = cluster_by_distance(
            state_distances(states, mixtures=has_mixtures),
            threshold=threshold,
            count=count,
            occupancies=frames if self.least_count else None,
            least_count=self.least_count,
        )
        for number, group in enumerate(groups, 1):
            self.space.tie(f"{macro}{number}", [items[at] for at in group])
        return f"Stats {len(items)}->{len(groups)} as {macro}"
