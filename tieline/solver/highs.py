"""The few calls to HiGHS that every model needs."""

from collections.abc import Iterator
from contextlib import contextmanager

import highspy
import numpy as np
from scipy import sparse

from tieline.arrays import Floats, Index
from tieline.errors import SolverError

TIED_PRICE = 1e-7  # a reduced cost or shadow price below this is a tie
RENEWALS = 2  # the attempts of `renew` that are worth making

Status = highspy.HighsModelStatus
_NO_SOLUTION = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
_SOLVED = (Status.kOptimal, Status.kModelEmpty)
_PRIMAL_SIMPLEX = 4
_STATUSES = np.array([highspy.HighsBasisStatus(own) for own in range(5)], dtype=object)
AT_LOWER, BASIC, AT_UPPER = range(3)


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


def costs_more(model: highspy.Highs, most: float) -> bool:
    """Solve until the duals prove a cost above `most`. False if they never do."""
    if most == np.inf:
        return False
    model.setOptionValue("objective_bound", most)
    model.run()
    model.setOptionValue("objective_bound", np.inf)
    return model.getModelStatus() == Status.kObjectiveBound


def solve(model: highspy.Highs, confirm: bool = True, has_run: bool = False) -> bool:
    """Solve from the last basis, or afresh if that fails. False if there is no solution.

    A search, in which many programmes have none, may leave that finding unconfirmed.
    """
    if not has_run:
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


def renew(model: highspy.Highs, attempt: int) -> None:
    """Shed the rounding of many pivots: factorise the basis anew, or at a later attempt drop it."""
    if attempt == 0:
        model.setBasis(model.getBasis())
    else:
        model.clearSolver()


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


def matrix_of(model: highspy.Highs) -> sparse.csr_array:
    model.ensureColwise()
    own = model.getLp().a_matrix_
    shape = model.getNumRow(), model.getNumCol()
    return sparse.csc_array((own.value_, own.index_, own.start_), shape).tocsr()


def basic_variables(model: highspy.Highs) -> Index:
    """Their numbers, in which the rows follow the columns."""
    status, basic = model.getBasicVariables()
    if status != highspy.HighsStatus.kOk:
        raise SolverError("HiGHS has no basis")
    return np.where(basic < 0, model.getNumCol() - 1 - basic, basic).astype(np.intp)


def set_basis(model: highspy.Highs, columns: Index, rows: Index) -> None:
    """Start from these statuses. HiGHS mends a basis that is singular or not complete."""
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = (_STATUSES[own].tolist() for own in (columns, rows))
    basis.alien = True
    model.setBasis(basis)


def restore_basis(model: highspy.Highs, basis: highspy.HighsBasis) -> None:
    """Go back to an earlier basis. Rows that were added since are slack."""
    if more := model.getNumRow() - len(rows := basis.row_status):
        basis.row_status = rows + [_STATUSES[BASIC]] * more
    model.setBasis(basis)


def solve_integer(model: highspy.Highs, whole: Index) -> tuple[Floats | None, float]:
    """The best point found with whole numbers in these columns, if any, and a bound on its cost."""
    kinds = np.full(len(whole), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
    model.changeColsIntegrality(len(whole), whole.astype(np.int32), kinds)
    model.run()
    info = model.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return np.array(model.getSolution().col_value) if found else None, info.mip_dual_bound
