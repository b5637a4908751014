"""From the shared options to data and a formulation. Commands import this late."""

import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations
from pathlib import Path

from flowtrack.cli.console import working
from flowtrack.cli.own_code import own_class
from flowtrack.config import Config
from flowtrack.config.names import best_suited, formulation_class, term_class
from flowtrack.config.values import term_from
from flowtrack.errors import InputError
from flowtrack.io import Data, check_writable, read, read_parts
from flowtrack.io.row_groups import ParquetFrames
from flowtrack.model import Formulation, Task, Term
from flowtrack.video import is_video


@dataclass(frozen=True)
class Request:
    """INPUT, --read, --formulation, --set, --config and --term.

    What can be refused without reading the data is refused first.
    """

    source: Path
    reading: Sequence[str] | None
    name: str | None
    settings: Sequence[str] | None
    config: Path | None
    terms: Sequence[str] | None

    def load(self, *outputs: Path | None) -> tuple[Data, Formulation]:
        """`outputs` must be writable, distinct, and none of the inputs."""
        options, named = self._begin(outputs)
        with working(f"reading {self.source.name}"):
            data = read(self.source, **options)
        return data, named or self._suited(data, stream=False)

    def load_parts(self, *outputs: Path | None) -> tuple[Iterator[Data], Formulation]:
        """As `load`, for a stream."""
        options, named = self._begin(outputs)
        with working(f"reading {self.source.name}"):
            first = next(parts := read_parts(self.source, **options))
        return chain([first], parts), named or self._suited(first, stream=True)

    def load_parquet(self, *outputs: Path | None) -> tuple[ParquetFrames, Formulation]:
        """As `load`, for a stream whose workers read their own frames."""
        options, named = self._begin(outputs)
        source = ParquetFrames(self.source, **options)
        return source, named or self._suited(source.read(source.frames[:1])[0], stream=True)

    def _begin(self, outputs: Iterable[Path | None]) -> tuple[dict[str, str], Formulation | None]:
        check_outputs(outputs, inputs=[self.source, self.config])
        options, stored, _ = pairs(self.reading, "--read"), self._stored, self._added
        if self.name is None:
            return options, None if stored.formulation is None else self._made(stored.formulation)
        name = self.name
        owner = own_class(name, Formulation) if ":" in name else formulation_class(name)  # type: ignore[type-abstract]
        if stored.formulation and not issubclass(owner, formulation_class(stored.formulation)):
            raise InputError(
                f"--formulation is {name}, but {self.config} is for {stored.formulation}"
            )
        return options, self._made(owner)

    @cached_property
    def _stored(self) -> Config:
        return Config() if self.config is None else Config.read(self.config)

    @cached_property
    def _added(self) -> list[Term]:
        return [_term(words) for words in self.terms or ()]

    def _made(self, kind: str | type[Formulation]) -> Formulation:
        return self._stored.make(kind, pairs(self.settings, "--set")) + self._added

    def _suited(self, data: Data, *, stream: bool) -> Formulation:
        given = {*self._stored.parameters, *self._stored.without, *pairs(self.settings, "--set")}
        kind = "video" if is_video(self.source) else self.source.suffix.lower()
        name = best_suited(Task(data, kind, {key.replace("-", "_") for key in given}, stream))
        if name is None and isinstance(data, Mapping):
            raise InputError(
                f"{self.source} holds several maps ({', '.join(data)}); choose one with "
                "--read array=NAME, or name a --formulation that takes them all"
            )
        if name is None:
            raise InputError(f"no formulation says that it suits {data!r}; name a --formulation")
        return self._made(name)


def _term(words: str) -> Term:
    try:
        name, *settings = shlex.split(words) or [""]
        owner = own_class(name, Term) if ":" in name else term_class(name)
        return term_from(pairs(settings, "it"), owner)
    except ValueError as error:  # an InputError, or a quotation mark that stays open
        raise InputError(f"--term {words.partition(' ')[0]}: {error}") from error


def check_outputs(outputs: Iterable[Path | None], *, inputs: Iterable[Path | None] = ()) -> None:
    paths, sources = list(filter(None, outputs)), list(filter(None, inputs))
    for path in paths:
        check_writable(path, inputs=sources)
    for first, second in combinations(paths, 2):
        if first.resolve() == second.resolve():
            raise InputError(f"cannot write {first} twice: give each output a name of its own")


def pairs(items: Sequence[str] | None, option: str) -> dict[str, str]:
    """Texts of the form KEY=VALUE as a dict. The last value of a key counts."""
    found = {}
    for item in items or ():
        key, equals, value = item.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{option} takes KEY=VALUE, not {item!r}")
        found[key.strip()] = value.strip(" ") or value
    return found
