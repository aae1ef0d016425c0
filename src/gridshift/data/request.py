"""What the user asks for, and the Transformer that it comes to for each file."""

from __future__ import annotations

import contextlib
import copy
from typing import Literal, NamedTuple, TypeAlias

from gridshift.core.datum import CrsLike
from gridshift.core.grid import FillerRule, content_of
from gridshift.crs.parsing import Heights, System, system_of
from gridshift.data.options import Options
from gridshift.errors import ArgumentError, GridShiftError, collecting_warnings, warn
from gridshift.operations.chain import Via, steps_of
from gridshift.operations.transformer import Transformer, Way


class Auto(NamedTuple):
    """In place of grids: find them, as a Transformer without `via` does."""

    filler: FillerRule = "exclude"


Route: TypeAlias = Via | Transformer | Auto | Literal["auto"]


class Statement(NamedTuple):
    """What a file says of itself. See `Job`."""

    crs: CrsLike | None
    is_assumed: bool
    heights: Heights

    @property
    def key(self) -> tuple[str, bool, Heights]:
        return str(self.crs), self.is_assumed, self.heights


class Undecided(GridShiftError):
    """A worker's copy of a Request meets a CRS for which no route has been chosen yet.

    Workers may see other grids than the client. So the client passes this to `Request.decide`,
    and sends the file again with the Request, which then holds the choice and its grids.
    """

    def __init__(self, statement: Statement) -> None:
        super().__init__(statement)
        self.statement = statement


class Request:
    """Grids or a Transformer, with the options. One serves all files of a folder."""

    def __init__(self, route: Route, options: Options) -> None:
        self.options, self.is_preview = options, False
        self._is_proven = isinstance(route, Transformer)
        self._is_remote = False
        self._made: dict[object, tuple[Transformer | GridShiftError, list[str]]] = {}
        self._way: Way | Auto
        if isinstance(route, Transformer):
            if options.from_crs is not None or options.to_crs is not None:
                raise ArgumentError("a Transformer has its CRSs, so give no from_crs or to_crs")
            self._start, self._way, self._end = route._start, route._way, route._end
            if options.inverse:
                self._start, self._end = self._end, self._start
        else:
            self._start, self._end = system_of(options.from_crs), system_of(options.to_crs)
            if isinstance(route, str) and route == "auto":
                route = Auto()
            self._way = route if isinstance(route, Auto) else steps_of(route)
        if isinstance(self._way, Auto):
            if options.inverse:
                raise ArgumentError("the CRSs give auto its direction, so give no --inverse")
        elif options.one_step and not options.inverse:
            raise ArgumentError("one_step is a kind of inverse; give inverse too")
        elif options.inverse and isinstance(self._way, list):
            self._way = [step.turned(options.one_step) for step in reversed(self._way)]
        elif options.inverse and not isinstance(self._way, list):
            self._way = self._way.turned(options.one_step)

    def __copy__(self) -> Request:
        twin = Request.__new__(Request)
        vars(twin).update(vars(self))
        return twin

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _is_remote=True)

    @property
    def names_start(self) -> bool:
        """Whether the user has named the input's CRS, so that a file need not."""
        return self._start.crs is not None

    def with_options(self, options: Options) -> Request:
        """For options that do not touch the route."""
        changed = copy.copy(self)
        changed.options = options
        return changed

    def previewing(self) -> Request:
        """One whose Job stops with a Preview at its first chunk."""
        changed = copy.copy(self)
        changed.is_preview = True
        return changed

    def fingerprint(self) -> str:
        """A digest of all that decides the output: nodes, directions, CRSs and options."""
        import hashlib

        options = self.options._replace(threads=None, from_crs=None, to_crs=None)
        crss = [system.crs and system.crs.to_wkt() for system in (self._start, self._end)]
        digest = hashlib.sha256(repr((options, crss)).encode())
        if not isinstance(self._way, list):
            from gridshift.operations.search.installed import Shelf

            filler = self._way.filler if isinstance(self._way, Auto) else "exclude"
            digest.update(repr((filler, Shelf().listed_files())).encode())
        for step in self._way if isinstance(self._way, list) else ():
            digest.update(repr(step.direction).encode())
            for part in content_of(step.grid):
                digest.update(part)
        return digest.hexdigest()

    def decide(self, question: Undecided) -> None:
        """A refusal is kept too, for the worker to raise under its file's name."""
        self._decide(question.statement)

    def _decide(self, statement: Statement) -> None:
        if statement.key in self._made:
            return
        with collecting_warnings() as messages:
            try:
                self._made[statement.key] = self._make(*statement), messages
            except GridShiftError as error:
                self._made[statement.key] = error, []

    def transformer(self, statement: Statement) -> Transformer:
        """Files that say the same of themselves share one, and its warnings."""
        if self._is_remote and isinstance(self._way, Auto) and statement.key not in self._made:
            raise Undecided(statement)
        self._decide(statement)
        transformer, messages = self._made[statement.key]
        if isinstance(transformer, GridShiftError):
            raise copy.copy(transformer)
        for message in messages:
            warn(message)
        return transformer

    def _make(self, own_crs: CrsLike | None, is_assumed: bool, own_heights: Heights) -> Transformer:
        start, own = self._start, System()
        if not self.names_start:
            start = own = system_of(own_crs)
        else:
            with contextlib.suppress(ArgumentError):  # it may be why the user names another
                own = system_of(own_crs)
            if self._is_proven and not (is_assumed or self.options.trust_crs):
                own.with_heights(own.heights.or_else(own_heights)).require_same(
                    start, "the Transformer starts from"
                )
        # A CRS without a third axis leaves what the file says of its heights in force.
        start = start.with_heights(start.heights.or_else(own.heights).or_else(own_heights))
        is_files_own = own_crs is not None and not self.names_start
        try:
            return Transformer._between(
                start,
                self._way_from(start),
                self._end,
                trust_crs=self.options.trust_crs or (self._is_proven and not is_files_own),
            )
        except ArgumentError as error:
            if is_files_own and self._end.crs is not None:
                whose = "it states none" if is_assumed else "its own is wrong"
                error.args = (f"{error}; name its CRS with --from-crs if {whose}",)
            raise

    def _way_from(self, start: System) -> Way:
        if isinstance(self._way, list):
            return self._way
        from gridshift.operations.search.choosing import choose
        from gridshift.operations.search.routes import terminals

        ends = terminals(start, self._end)
        if isinstance(self._way, Auto):
            return choose(*ends, self.options.one_step, self._way.filler)
        # What a file says of its heights may call for other routes than its Transformer has.
        return self._way if ends == self._way.ends else choose(*ends, False, "exclude")
