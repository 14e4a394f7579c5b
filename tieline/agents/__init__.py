"""The agents of a run, and the base class for your own. See docs/agents.md."""

from tieline.agents import messages
from tieline.agents.coordinator.agent import Coordinator
from tieline.agents.exchange import Exchange
from tieline.agents.participants.company import GeneratingCompany
from tieline.agents.participants.supplier import Supplier
from tieline.agents.tso.agent import Tso
from tieline.simulation.agent import Agent
from tieline.simulation.decisions.decision import Decision, Observation
from tieline.simulation.timeline import Day

__all__ = [
    "Agent",
    "Coordinator",
    "Day",
    "Decision",
    "Exchange",
    "GeneratingCompany",
    "Observation",
    "Supplier",
    "Tso",
    "messages",
]
