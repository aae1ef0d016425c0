"""What the user asks for, and the Transformer that it comes to for each file."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
from typing import Literal, NamedTuple, TypeAlias

from gridshift.core.datum import CrsLike
from gridshift.core.digest import bytes_for_digest
from gridshift.core.grid import FillerRule
from gridshift.core.shifting import INVERSE, ONE_STEP, Direction
from gridshift.crs.parsing import HeightSystem, ParsedCrs, parse_crs
from gridshift.data.options import Options
from gridshift.errors import ArgumentError, GridShiftError, collecting_warnings, warn
from gridshift.operations.chain import Via, grid_steps_of
from gridshift.operations.plan import DatumChange, Plan, build_plan
from gridshift.operations.steps import in_direction
from gridshift.operations.transformer import Transformer, plan_of


@dataclasses.dataclass(frozen=True)
class Auto:
    """In place of grids: find them, as a Transformer without `via` does."""

    filler: FillerRule = "exclude"


TransformationLike: TypeAlias = Via | Transformer | Auto | Literal["auto"]


class FileCrs(NamedTuple):
    """What a file says of itself. See `Job`."""

    crs: CrsLike | None
    is_assumed: bool
    heights: HeightSystem

    @property
    def key(self) -> tuple[str, bool, HeightSystem]:
        return str(self.crs), self.is_assumed, self.heights


class RouteNeeded(GridShiftError):
    """A worker's copy of a Request meets a CRS for which no route has been chosen yet.

    Workers may see other grids than the client. So the client passes this to `Request.decide`,
    and sends the file again with the Request, which then holds the choice and its grids.
    """

    def __init__(self, statement: FileCrs) -> None:
        super().__init__(statement)
        self.statement = statement


class Request:
    """Grids or a Transformer, with the options. One serves all files of a folder."""

    def __init__(self, route: TransformationLike, options: Options) -> None:
        self.options = options
        self._is_proven = isinstance(route, Transformer)
        self._is_remote = False
        self._made: dict[object, tuple[Plan | GridShiftError, list[str]]] = {}
        self._way: DatumChange | Auto
        if isinstance(route, Transformer):
            if options.from_crs is not None or options.to_crs is not None:
                raise ArgumentError("a Transformer has its CRSs, so give no from_crs or to_crs")
            plan = plan_of(route)
            self._start, self._way, self._end = plan.source, plan.datum_change, plan.target
            if options.inverse:
                self._start, self._end = self._end, self._start
        else:
            self._start, self._end = parse_crs(options.from_crs), parse_crs(options.to_crs)
            if isinstance(route, str) and route == "auto":
                route = Auto()
            self._way = route if isinstance(route, Auto) else grid_steps_of(route)
        if isinstance(self._way, Auto):
            if options.inverse:
                raise ArgumentError("the CRSs give auto its direction, so give no --inverse")
        elif options.one_step and not options.inverse:
            raise ArgumentError("one_step is a kind of inverse; give inverse too")
        elif isinstance(self._way, tuple):
            self._way = in_direction(self._way, options.direction)
        elif options.inverse:
            self._way = self._way.reversed(options.direction)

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

    def fingerprint(self) -> str:
        """A digest of all that decides the output: nodes, directions, CRSs and options."""
        import hashlib

        options = self.options._replace(threads=None, from_crs=None, to_crs=None)
        crss = [system.crs and system.crs.to_wkt() for system in (self._start, self._end)]
        digest = hashlib.sha256(repr((options, crss)).encode())
        if not isinstance(self._way, tuple):
            from gridshift.operations.search.installed import InstalledGrids

            filler = self._way.filler if isinstance(self._way, Auto) else "exclude"
            digest.update(repr((filler, InstalledGrids().listed_files())).encode())
        for step in self._way if isinstance(self._way, tuple) else ():
            digest.update(repr(list(Direction).index(step.direction)).encode())
            for part in bytes_for_digest(step.grid):
                digest.update(part)
        return digest.hexdigest()

    def decide(self, question: RouteNeeded) -> None:
        """A refusal is kept too, for the worker to raise under its file's name."""
        self._decide(question.statement)

    def _decide(self, statement: FileCrs) -> None:
        if statement.key in self._made:
            return
        with collecting_warnings() as messages:
            try:
                self._made[statement.key] = self._make(*statement), messages
            except GridShiftError as error:
                self._made[statement.key] = error, []

    def plan_for(self, statement: FileCrs) -> Plan:
        """Files that say the same of themselves share one, and its warnings."""
        if self._is_remote and isinstance(self._way, Auto) and statement.key not in self._made:
            raise RouteNeeded(statement)
        self._decide(statement)
        plan, messages = self._made[statement.key]
        if isinstance(plan, GridShiftError):
            raise copy.copy(plan)
        for message in messages:
            warn(message)
        return plan

    def _make(self, own_crs: CrsLike | None, is_assumed: bool, own_heights: HeightSystem) -> Plan:
        start, own = self._start, ParsedCrs()
        if not self.names_start:
            start = own = parse_crs(own_crs)
        else:
            with contextlib.suppress(ArgumentError):  # it may be why the user names another
                own = parse_crs(own_crs)
            if self._is_proven and not (is_assumed or self.options.trust_crs):
                own.with_heights(own.heights.completed_by(own_heights)).require_same(
                    start, "the Transformer starts from"
                )
        # A CRS without a third axis leaves what the file says of its heights in force.
        start = start.with_heights(
            start.heights.completed_by(own.heights).completed_by(own_heights)
        )
        is_files_own = own_crs is not None and not self.names_start
        try:
            return build_plan(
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

    def _way_from(self, start: ParsedCrs) -> DatumChange:
        if isinstance(self._way, tuple):
            return self._way
        from gridshift.operations.search.choosing import find_chooser
        from gridshift.operations.search.routes import search_crss

        if isinstance(self._way, Auto):
            inverse = ONE_STEP if self.options.one_step else INVERSE
            return find_chooser(start, self._end, nadcon5_inverse=inverse, filler=self._way.filler)
        # What a file says of its heights may call for other routes than its Transformer has.
        is_same_search = search_crss(start, self._end) == self._way.ends
        return self._way if is_same_search else find_chooser(start, self._end)
