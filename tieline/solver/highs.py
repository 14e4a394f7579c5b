"""The few calls to HiGHS that every model needs."""

from collections.abc import Iterator
from contextlib import contextmanager

import highspy
import numpy as np
from scipy import sparse

from tieline.arrays import Floats, Index
from tieline.errors import SolverError

Status = highspy.HighsModelStatus
_NO_SOLUTION = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
_SOLVED = (Status.kOptimal, Status.kModelEmpty)
_PRIMAL_SIMPLEX = 4


def new_model(cost: Floats, lower: Floats, upper: Floats, **options: object) -> highspy.Highs:
    """A silent minimisation with columns and no rows yet."""
    model = highspy.Highs()
    for name, value in {"output_flag": False, "small_matrix_value": 1e-12, **options}.items():
        if model.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refused the option {name} = {value}")
    model.addVars(len(cost), lower, upper)
    model.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    return model


def add_rows(
    model: highspy.Highs, rows: Floats | sparse.sparray, lower: Floats, upper: Floats
) -> None:
    if isinstance(rows, np.ndarray):
        row, column = np.nonzero(np.abs(rows) > 1e-12)
        starts, values = np.searchsorted(row, np.arange(len(rows))), rows[row, column]
    else:
        packed = sparse.csr_array(rows)
        starts, column, values = packed.indptr[:-1], packed.indices, packed.data
    status = model.addRows(len(lower), lower, upper, len(values), starts, column, values)
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a row: a coefficient or bound is out of its range")


def solve(model: highspy.Highs, confirm: bool = True) -> bool:
    """Solve from the last basis, or afresh if that fails. False if there is no solution.

    A search, in which many programmes have none, may leave that finding unconfirmed.
    """
    model.run()
    if _is_solved(model):
        return True
    if not confirm and model.getModelStatus() == Status.kInfeasible:
        return False
    model.clearSolver()
    model.run()
    if _is_undecided(model):
        model.passModel(model.getLp())  # which drops a scaling from before the last rows came
        model.run()
    if _is_undecided(model):  # the dual method can fail to prove that there is no solution
        model.clearSolver()
        with primal_simplex(model):
            model.run()
    if _is_undecided(model):
        raise SolverError(f"HiGHS ended with: {model.modelStatusToString(model.getModelStatus())}")
    return _is_solved(model)


@contextmanager
def primal_simplex(model: highspy.Highs) -> Iterator[None]:
    """In here, `model` is solved by the primal method."""
    usual = model.getOptionValue("simplex_strategy")[1]
    model.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
    try:
        yield
    finally:
        model.setOptionValue("simplex_strategy", usual)


def _is_undecided(model: highspy.Highs) -> bool:
    return model.getModelStatus() not in _NO_SOLUTION and not _is_solved(model)


def _is_solved(model: highspy.Highs) -> bool:
    """A basis that is primal and dual feasible is optimal. HiGHS doubts that where huge terms
    cancel to a cost near zero, as rounding then sets the two objectives apart."""
    if (status := model.getModelStatus()) != Status.kUnknown:
        return status in _SOLVED
    info, feasible = model.getInfo(), highspy.SolutionStatus.kSolutionStatusFeasible
    both = info.primal_solution_status == info.dual_solution_status == feasible
    return bool(both and info.basis_validity and not info.num_complementarity_violations)


def solve_integer(model: highspy.Highs, whole: Index) -> tuple[Floats | None, float]:
    """The best point found with whole numbers in these columns, if any, and a bound on its cost."""
    kinds = np.full(len(whole), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
    model.changeColsIntegrality(len(whole), whole.astype(np.int32), kinds)
    model.run()
    info = model.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return np.array(model.getSolution().col_value) if found else None, info.mip_dual_bound
