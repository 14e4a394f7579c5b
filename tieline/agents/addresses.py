"""The names of the built-in agents."""

from tieline.simulation.parties import Address

TSO, GENERATOR, SUPPLIER = "tso", "generator", "supplier"
COORDINATOR = Address("Coordinator", "coordinator")
EXCHANGE = Address("Exchange", "exchange")


def tso_address(tso: str) -> Address:
    return Address(f"TSO {tso}", TSO)


def supplier_address(zone: str) -> Address:
    return Address(f"Supply {zone}", SUPPLIER)
