"""A run on its way: the chunks that it has, those that it lacks, and what ended it."""

import logging
from collections.abc import Callable, Collection
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from tieline.errors import InputError
from tieline.results.folder import Result, ResultWriter
from tieline.runner.assembly import Assembly
from tieline.runner.checkpoints import Checkpoint, Checkpoints
from tieline.runner.chunks import chunks
from tieline.runner.handover import Handover
from tieline.runner.jobs import Done, Task
from tieline.runner.living import reasons_for_order
from tieline.scenarios.inputs import Inputs

log = logging.getLogger("tieline")
_KEPT = "finished-days"


class Run:
    """`out` is checked at once, and so are the agents and policies."""

    def __init__(
        self, inputs: Inputs, out: Path | None, overwrite: bool, control: Collection[str] = ()
    ) -> None:
        self.inputs, self.out, self.overwrite = inputs, out, overwrite
        ResultWriter.check(out, overwrite)
        self.checkpoints = Checkpoints(out, f"{inputs.hash()} {version('tieline')}")
        self.days = [len(days) for days in chunks(inputs)]
        self.missing = [n for n in range(len(self.days)) if not self.checkpoints.has(n)]
        self.reasons_for_order = reasons_for_order(inputs, control)
        self._handovers: dict[int, Handover] = {}  # by the chunk that they are for
        self._stopped: tuple[int, Done] | None = None
        self.on_chunk: Callable[[int, Checkpoint], None] | None = None  # called once it is saved
        self._is_saved = len(self.days) > 1 and out is not None

    @property
    def days_done(self) -> int:
        return sum(self.days) - sum(self.days[number] for number in self.missing)

    @property
    def at_once(self) -> int:
        """How many workers it can keep busy."""
        return min(len(self.missing), 1) if self.reasons_for_order else len(self.missing)

    @property
    def ready(self) -> int:
        """How many chunks it has from the first on, without a gap."""
        return min([*self.missing[:1], self._stopped[0] if self._stopped else len(self.days)])

    def may_start(self, number: int) -> bool:
        return not (self.reasons_for_order and number - 1 in self.missing)

    def task(self, number: int, shares: bool) -> Task:
        before = None
        if self.reasons_for_order:
            before = self._handovers.get(number)
            before = before or Handover(files=self.checkpoints.state(number - 1) if number else {})
        return Task(self.inputs, number, before, shares)

    def take(self, number: int, done: Done) -> None:
        """Keep a chunk. After an error, only the chunks before it are still wanted."""
        if number not in self.missing:
            return
        self._handovers.pop(number, None)
        if done.error or done.checkpoint is None:
            self._stopped, self.missing = (number, done), [n for n in self.missing if n < number]
            return
        self.missing.remove(number)
        self._handovers[number + 1] = done.handover
        try:
            state = done.handover.packed(self.inputs).files if self._is_saved else None
        except InputError as error:
            log.warning(f"The run cannot be resumed if it is interrupted, as {error}.")
            self._is_saved, state = False, None
        self.checkpoints.put(number, done.checkpoint, state)
        if self.on_chunk:
            self.on_chunk(number, done.checkpoint)

    def assembly(self) -> Assembly:
        return Assembly(self.inputs, self.checkpoints, self.out, self.overwrite)

    def finish(self) -> Result:
        self.raise_any_error()
        with self.assembly() as assembly:
            return assembly.finish()

    def raise_any_error(self) -> None:
        """If the run was stopped, raise its error, with the days before in `error.result`."""
        if self._stopped is None:
            return
        (number, done), inputs = self._stopped, self.inputs
        error, days, result = (
            done.error or RuntimeError(),
            sum(self.days[:number]) + done.days,
            None,
        )
        if days and not hasattr(error, "result"):
            if done.checkpoint:
                self.checkpoints.put(number, done.checkpoint, None)
            scenario = inputs.scenario.model_copy(update={"days": days})
            notes = [*inputs.notes, f"The run stopped after these days. {error}"]
            shorter = replace(inputs, scenario=scenario, days=inputs.days[:days], notes=notes)
            out = self.checkpoints.folder and self.checkpoints.folder / _KEPT
            with Assembly(shorter, self.checkpoints, out, overwrite=True) as assembly:
                result = assembly.finish(clear=False)
            where = f"in {out}" if out else "in the error's attribute `result`"
            error.add_note(f"The days up to {shorter.days[-1]} are kept, {where}.")
        vars(error).setdefault("result", result)
        raise error
