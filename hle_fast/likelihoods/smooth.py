"""The families that any noise and either scheme can go with."""

from abc import abstractmethod
from typing import Any, ClassVar

from hle_fast.kernels.statistics import Statistics, gather
from hle_fast.kernels.survey import Extent, Survey
from hle_fast.likelihoods.filtered import FilterProblem
from hle_fast.likelihoods.form import Form
from hle_fast.likelihoods.gram import GramProblem
from hle_fast.likelihoods.problem import Family, Problem, Setting
from hle_fast.likelihoods.projected import ProjectedProblem
from hle_fast.records.record import Record
from hle_fast.support.arguments import Floats


class SmoothFamily(Family):
    """It lays out a `Form`, and the likelihoods do the rest."""

    schemes: ClassVar[tuple[str, ...]] = ("euler", "continuous")

    @abstractmethod
    def _form(self, survey: Survey, setting: Setting) -> Form: ...

    @abstractmethod
    def _saved_form(self, extent: Extent, knots: Floats, state: dict[str, Any]) -> Form:
        """The form that gave this `Form.state`."""

    def _on_sums(self, setting: Setting, form: Form, statistics: Statistics) -> GramProblem:
        return ProjectedProblem(self, setting, form, statistics)

    def _pose(self, record: Record, survey: Survey, setting: Setting) -> GramProblem:
        form = self._form(survey, setting)
        statistics = gather(record, setting.scheme, form.knots, setting.stride)
        return self._on_sums(setting, form, statistics)

    def _restore(self, setting: Setting, state: dict[str, Any]) -> Problem:
        if "filter" in state:
            form = self._saved_form(setting.extent, state["knots"], state)
            return FilterProblem.restored(self, setting, form, state["filter"])
        statistics = state["statistics"]
        form = self._saved_form(setting.extent, statistics.edges, state)
        return self._on_sums(setting, form, statistics)
