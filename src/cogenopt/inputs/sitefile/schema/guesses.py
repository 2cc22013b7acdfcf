"""Keys that people guess, or know from other programs, and what to write in their place."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

from cogenopt.inputs.findings import nearest, suggestion

# For a key, other words for it. They count in any table that has that key; the first entry that fits wins.
_SYNONYMS = {
    "variable_cost": "om_cost om o_m o&m o_and_m om_costs variable_om var_om vom vom_cost opex marginal_cost"
    " maintenance maintenance_cost operating_cost operation_cost cost costs cost_per_mwh cost_per_kwh"
    " var_cost levy tax fee degradation_cost wear_cost",
    "running_cost": "hourly_cost cost_per_hour no_load_cost standby_cost stand_by_cost",
    "start_cost": "startup_cost start_up_cost startup_costs starting_cost cost_per_start",
    "min_load": "minimum min minimum_load min_power min_output min_heat min_capacity min_part_load part_load"
    " p_min p_min_pu turndown turn_down",
    "min_up": "min_up_time min_uptime minimum_uptime min_runtime min_run_time min_on min_on_time",
    "min_down": "min_down_time min_downtime minimum_downtime min_off min_off_time",
    "ramp": "ramp_rate ramp_limit ramp_up ramp_down gradient",
    "max_starts_per_day": "max_starts starts_per_day maximum_startups",
    "outages": "downtime revision unavailable",
    "connect": "bus buses network output_carrier connection connections connect_to connected_to port ports",
    "carrier": "bus network medium commodity fuel type energy",
    "fuel": "fuel_type fuel_name burns carrier input",
    "takes": "input inputs in from consumes uses",
    "gives": "output outputs out to produces supplies",
    "driven_by": "drive driver input type source powered_by",
    "cop": "efficiency eer seer scop",
    "supply": "power heat output production generation profile capacity available",
    "curtail": "curtailable curtailment",
    "capacity": "size power heat cooling max_power max_load max_output rated_power nominal_power p_nom e_nom"
    " volume",
    "initial": "initial_level initial_soc soc start_level level initial_state",
    "final": "final_level final_soc end_level",
    "minimum": "min min_level min_soc reserve",
    "loss": "losses standing_loss self_discharge loss_rate",
    "charge_limit": "charge_power charge_rate max_charge",
    "discharge_limit": "discharge_power discharge_rate max_discharge",
    "buy": "price cost tariff import import_price purchase purchase_price buy_price",
    "sell": "export export_price feed_in feed_in_tariff sell_price sale_price",
    "buy_limit": "import_limit max_import",
    "sell_limit": "export_limit max_export",
    "demand": "load consumption",
    "dump": "flare cooler vent spill excess dumping",
    "shortfall_cost": "unmet_cost unserved_cost shortage_cost penalty voll value_of_lost_load shortfall",
    "peak_charge": "demand_charge demand_charges capacity_charge power_charge peak_price",
    "co2": "emissions emission_factor co2_factor carbon co2_intensity",
    "heating_value": "lhv hhv ncv gcv calorific_value energy_content lower_heating_value",
    "average_over": "interval metering_interval averaging window",
    "earlier_peaks": "peaks history previous_peaks past_peaks",
    "per": "period",
    "bonus": "subsidy premium kwkg",
    "useful_heat_only": "useful_heat",
    "electricity": "power grid",
    "heat": "heating district_heating",
    "cooling": "cold cool chilled_water",
    "gas": "natural_gas",
    "carbon": "co2 co2_price emissions",
    "chp": "engine gas_engine turbine gas_turbine steam_turbine generator genset fuel_cell cogeneration bhkw",
    "heat_store": "tank buffer heat_storage thermal_store thermal_storage accumulator tes",
    "store": "storage",
    "solar": "pv photovoltaic",
    "heat_source": "waste_heat solar_thermal geothermal",
}

_STORE = 'write [store.NAME] with carrier = "{}"'
# By a key that tells which table is meant: words, and advice in which {word} stands for the one written.
_ADVICE = {
    "currency": {
        "coal lignite oil diesel fuel_oil heating_oil wood wood_chips woodchips chips pellets wood_pellets"
        " straw peat biomass biogas biomethane sewage_gas landfill_gas waste hydrogen lpg lng propane": (
            'write [fuel.{word}], and fuel = "{word}" in each unit that burns it'
        ),
        "steam hot_water process_heat": (
            'write [network.{word}], and connect = {{ heat = "{word}" }} in its units'
        ),
        "gas_store gas_storage gas_holder gasholder gas_tank holder": _STORE.format("gas"),
        "biogas_store biogas_storage fuel_store fuel_storage oil_tank hydrogen_store hydrogen_storage silo"
        " steam_store steam_accumulator": _STORE.format("THE CARRIER'S NAME"),
        "cold_store cold_storage cooling_store cooling_storage ice_store ice_storage": _STORE.format(
            "cooling"
        ),
        "electric_boiler e_boiler electrode_boiler electric_heater power_to_heat": (
            "write [heat_pump.NAME] with cop = 1"
        ),
        "gas_boiler oil_boiler wood_boiler biomass_boiler steam_boiler": "write [boiler.NAME] with its fuel",
        "absorption_chiller absorber": 'write [chiller.NAME] with driven_by = "heat"',
        "electrolyser electrolyzer pipe pipeline link exchanger heat_exchanger transformer": (
            "write [converter.NAME] with what it takes and gives"
        ),
        "wind wind_turbine hydro digester": "write [source.NAME] with its carrier and supply",
        "flare cooler cooling_tower dump": "write dump = true in the table of the carrier",
        "carrier carriers bus": "write [fuel.NAME] or [network.NAME]",
    },
    "points": {
        "min_load minimum_load min_power": "a CHP's lowest load is the first point of its curve",
    },
    "charge_efficiency": {
        "efficiency round_trip_efficiency": "write charge_efficiency and discharge_efficiency",
        "power max_power": "write charge_limit and discharge_limit",
    },
    "curtail": {"must_take must_run": "write curtail = false"},
    "variable_cost": {
        "fuel_cost fuel_price gas_price": "a fuel's price is buy in its own table, [gas] or [fuel.NAME]",
        "co2 emissions emission_factor": "co2 belongs in the table of the carrier that is bought",
        "capex investment fixed_cost fixed_om": "fixed costs change no schedule; give them to a sweep",
    },
}


class Guess(NamedTuple):
    fix: str
    meant: str | None = None
    """The key of the same table that was probably meant."""


def guess(key: str, known: Collection[str]) -> Guess:
    """What to tell a user who wrote `key` in a table that has the `known` keys."""
    word = re.sub(r"[\s-]", "_", key.strip().lower())
    for marker, entries in _ADVICE.items():
        for words, advice in entries.items():
            if marker in known and word not in known and word in words.split():
                return Guess(advice.format(word=word))
    fitting = (right for right, words in _SYNONYMS.items() if right in known and word in words.split())
    if word not in known and (meant := next(fitting, None)):
        return Guess(f"did you mean {meant}?", meant)
    return Guess(suggestion(key, known, "keys"), nearest(key, known))
