"""What the user asks for, and the Plan that this comes to for each file."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from gridshift.core.datum import CrsLike
from gridshift.core.digest import bytes_for_digest
from gridshift.core.grid import FillerRule
from gridshift.core.shifting import INVERSE, ONE_STEP
from gridshift.crs.parsing import HeightSystem, ParsedCrs, parse_crs
from gridshift.crs.user_input import parse_users_crs
from gridshift.data.options import Options
from gridshift.errors import ArgumentError, GridShiftError, collecting_warnings, warn
from gridshift.operations.chain import Via, grid_steps_of
from gridshift.operations.plan import DatumChange, Plan, build_plan
from gridshift.operations.search.options import RouteOptions, checked_route_options
from gridshift.operations.steps import in_direction
from gridshift.operations.transformer import Transformer, plan_of

if TYPE_CHECKING:
    from gridshift.data.job import Job


@dataclasses.dataclass(frozen=True)
class Auto:
    """Stands in place of grids, to have them found as a Transformer without `via` finds them."""

    filler: FillerRule = "exclude"
    stops_for_better_grids: bool = False  # as in RouteOptions


# What the functions for files take as their first argument.
TransformationLike: TypeAlias = Via | Transformer | Auto | Literal["auto"]


class FileCrs(NamedTuple):
    """What a file says of its own coordinates."""

    crs: CrsLike | None
    is_assumed: bool  # the CRS is only the default of the file's type
    heights: HeightSystem  # what it says of them beside the CRS, such as their unit
    epoch: float | None = None

    @property
    def key(self) -> tuple[object, ...]:
        """A dictionary key that is equal for files that state the same CRS, heights and epoch."""
        return str(self.crs), *self[1:]


class RouteSearchNeeded(GridShiftError):
    """A worker's copy of a Request has met a CRS for which no routes have been searched yet.

    Workers may see other grids than the client. So the client calls `Request.prepare` with
    `file_crs`, and sends the file again with the Request, which then holds the routes and grids.
    """

    def __init__(self, file_crs: FileCrs) -> None:
        super().__init__(file_crs)
        self.file_crs = file_crs


class Request:
    """The grids or the Transformer that the user gave, with the options. It serves many files."""

    jobs: list[Job] | None = None  # those made from it, if they are to be reported

    def __init__(self, transformation: TransformationLike, options: Options) -> None:
        self.options = options
        self._is_transformer = isinstance(transformation, Transformer)
        self._is_on_worker = False
        self._plans: dict[object, tuple[Plan | GridShiftError, list[str]]] = {}  # with warnings
        self._datum_change: DatumChange | RouteOptions  # the latter if routes are to be searched
        search = checked_route_options(options.route, options.accept_accuracy, options.epoch)
        if isinstance(transformation, Transformer):
            if options.from_crs is not None or options.to_crs is not None:
                raise ArgumentError("a Transformer has its CRSs; give no `from_crs=` or `to_crs=`")
            search.require_none_for("a Transformer that is already made")
            plan = plan_of(transformation)
            ends = (plan.target, plan.source) if options.inverse else (plan.source, plan.target)
            self._source, self._target = ends
            self._datum_change = self._orient_datum_change(plan.datum_change)
            return
        self._source, self._target = map(parse_users_crs, (options.from_crs, options.to_crs))
        if isinstance(transformation, str) and transformation == "auto":
            transformation = Auto()
        if not isinstance(transformation, Auto):
            search.require_none_for("a named grid")
            self._datum_change = self._orient_datum_change(grid_steps_of(transformation))
        elif options.inverse:
            raise ArgumentError("the two CRSs give the direction, so give no `inverse=`")
        else:
            inverse = ONE_STEP if options.one_step else INVERSE
            self._datum_change = dataclasses.replace(
                search, nadcon5_inverse=inverse, **dataclasses.asdict(transformation)
            )

    def __copy__(self) -> Request:
        """Copy without `__setstate__`, which would take the copy for a worker's."""
        twin = Request.__new__(Request)
        vars(twin).update(vars(self))
        return twin

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _is_on_worker=True)

    @property
    def has_source_crs(self) -> bool:
        """True if the user has named the input's CRS, so that a file need not."""
        return self._source.crs is not None

    def with_options(self, options: Options) -> Request:
        """Return a copy with other options. Those that go into a plan must be the same."""
        changed = copy.copy(self)
        changed.options = options
        return changed

    def with_list_for_jobs(self, jobs: list[Job]) -> Request:
        """Return a copy whose jobs add themselves to a list, for the report on one file."""
        changed = copy.copy(self)
        changed.jobs = jobs
        return changed

    def fingerprint(self) -> str:
        """Return a digest of all that decides the output: nodes, directions, CRSs and options."""
        import hashlib

        options = self.options._replace(threads=None, from_crs=None, to_crs=None)
        crss = [end.crs and end.crs.to_wkt() for end in (self._source, self._target)]
        digest = hashlib.sha256(repr((options, crss)).encode())
        if isinstance(change := self._datum_change, tuple):
            for step in change:
                digest.update(step.direction.encode())
                for part in bytes_for_digest(step.grid):
                    digest.update(part)
        else:
            from gridshift.operations.search.installed import InstalledGrids

            search = change if isinstance(change, RouteOptions) else change.search.options
            digest.update(repr((search, InstalledGrids().registered_files())).encode())
        return digest.hexdigest()

    def prepare(self, file_crs: FileCrs) -> None:
        """Cache the plan for files that state this CRS, or the error to raise for each of them."""
        if file_crs.key in self._plans:
            return
        with collecting_warnings() as messages:
            try:
                self._plans[file_crs.key] = self._build_plan(file_crs), messages
            except GridShiftError as error:
                self._plans[file_crs.key] = error, []

    def plan_for(self, file_crs: FileCrs) -> Plan:
        """Return the plan for a file, and give its warnings. Files that say the same share one."""
        must_search = isinstance(self._datum_change, RouteOptions)
        if self._is_on_worker and must_search and file_crs.key not in self._plans:
            raise RouteSearchNeeded(file_crs)
        self.prepare(file_crs)
        plan, messages = self._plans[file_crs.key]
        if isinstance(plan, GridShiftError):
            raise copy.copy(plan)
        for message in messages:
            warn(message)
        return plan

    def _orient_datum_change(self, change: DatumChange) -> DatumChange:
        options = self.options
        if options.one_step and not options.inverse:
            raise ArgumentError("`one_step=` is a kind of inverse; give `inverse=True` too")
        if isinstance(change, tuple):
            return in_direction(change, options.direction)
        return change.reversed(options.direction) if options.inverse else change

    def _build_plan(self, file_crs: FileCrs) -> Plan:
        source = self._source_crs_for_file(file_crs)
        is_files_own = file_crs.crs is not None and not self.has_source_crs
        try:
            return build_plan(
                source,
                self._datum_change_for_file(source, file_crs.epoch),
                self._target,
                # A Transformer's own CRSs were checked when it was made.
                trust_crs=self.options.trust_crs or (self._is_transformer and not is_files_own),
            )
        except ArgumentError as error:
            if is_files_own and self._target.crs is not None:
                whose = "it states none" if file_crs.is_assumed else "its own is wrong"
                error.args = (f"{error}; name its CRS with `from_crs=` if {whose}",)
            raise

    def _source_crs_for_file(self, file_crs: FileCrs) -> ParsedCrs:
        """Return the CRS of a file's points: the user's if one was named, or else the file's."""
        source, own = self._source, ParsedCrs()
        if not self.has_source_crs:
            source = own = parse_crs(file_crs.crs)
        else:
            with contextlib.suppress(ArgumentError):  # it may be why the user names another
                own = parse_crs(file_crs.crs)
            if self._is_transformer and not (file_crs.is_assumed or self.options.trust_crs):
                own.with_heights(own.heights.completed_by(file_crs.heights)).require_same(
                    source, "the Transformer starts from"
                )
        if own.is_geocentric:  # its Z says nothing of the heights in another CRS
            own = ParsedCrs()
        # A CRS without a third axis leaves what the file says of its heights in force.
        heights = source.heights.completed_by(own.heights).completed_by(file_crs.heights)
        return source.with_heights(heights)

    def _datum_change_for_file(self, source: ParsedCrs, epoch: float | None) -> DatumChange:
        change = self._datum_change
        if isinstance(change, tuple):
            return change
        if not isinstance(change, RouteOptions):
            return change.adapted_to_file(source, self._target, epoch)
        from gridshift.operations.search.choosing import find_chooser

        if change.epoch is None:
            change = dataclasses.replace(change, epoch=epoch)
        return find_chooser(source, self._target, change)
