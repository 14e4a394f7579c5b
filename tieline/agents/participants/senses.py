"""How an agent learns of the weather: a forecast as good as the hour allows, and then the truth."""

import simpy

from tieline.arrays import Floats
from tieline.grid.weather import Weather
from tieline.simulation.timeline import Day


class TooEarly(RuntimeError):
    """An agent asked for something that it cannot know yet."""


class Senses:
    """Times are local minutes from the start of the delivery day."""

    def __init__(self, clock: simpy.Environment, weather: Weather) -> None:
        self.__clock, self.__weather = clock, weather

    def for_grid_models(self, day: Day, made: int) -> Floats:
        return self.__at(day, made).forecast(day, 2, made / 60)

    def for_bids(self, day: Day, made: int) -> Floats:
        return self.__at(day, made).forecast(day, 1, made / 60)

    def outcome(self, day: Day) -> Floats:
        return self.__at(day, 0).outcome(day)

    def __at(self, day: Day, minutes: int) -> Weather:
        if self.__clock.now < day.clock(minutes):
            raise TooEarly(f"this view of {day} is not known yet")
        return self.__weather
