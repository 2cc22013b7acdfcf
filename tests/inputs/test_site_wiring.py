"""Assets on any carrier: their ports, costs and switching, and the help for those who join them wrongly."""

import pytest
from builders import reference_data
from descriptions import POINTS, column, day, notes, problems

from cogenopt import load_site, optimize
from cogenopt.inputs.sitefile.presets.registry import PRESETS

CARRIERS = {
    "electricity": {"buy": "20 ct/kWh", "sell": "5 ct/kWh"},
    "heat": {"demand": "100 kW", "buy": "15 ct/kWh"},
    "cooling": {"demand": "50 kW", "buy": "15 ct/kWh"},
    "network": {"steam": {"demand": "80 kW", "buy": "15 ct/kWh"}},
}
# For each kind: its least keys, its main flow, and a port to move.
KINDS = {
    "chp": ({"points": POINTS}, "power", "heat"),
    "boiler": ({"capacity": "200 kW", "efficiency": 0.9}, "heat", "heat"),
    "heat_pump": ({"capacity": "200 kW", "cop": 3}, "heat", "electricity"),
    "chiller": ({"capacity": "200 kW", "cop": 0.7, "driven_by": "heat"}, "cooling", "heat"),
    "converter": ({"capacity": "200 kW", "takes": {"gas": 1}, "gives": {"heat": 0.9}}, "load", "heat"),
    "solar": ({"power": "20 kW"}, "power", "power"),
    "heat_source": ({"heat": "20 kW"}, "heat", "heat"),
    "source": ({"carrier": "cooling", "supply": "20 kW"}, "supply", "cooling"),
    "heat_store": ({"capacity": "1 MWh"}, "discharge", "heat"),
    "battery": ({"capacity": "1 MWh"}, "discharge", "electricity"),
    "store": ({"carrier": "cooling", "capacity": "1 MWh"}, "discharge", "cooling"),
}


def site_with(kind, tables=None, name="a", **keys):
    return day(**CARRIERS | {kind: {name: KINDS[kind][0] | keys}} | (tables or {}))


def asset(kind, **keys):
    return site_with(kind, **keys).assets[0]


@pytest.mark.parametrize("kind", PRESETS)
def test_every_kind_takes_a_variable_cost_and_moves_a_port_without_renaming_columns(kind):
    _, main_flow, port = KINDS[kind]
    plain, changed = asset(kind), asset(kind, variable_cost="-3 EUR/MWh", connect={port: "steam"})
    assert [(cost.quantity, cost.per_kwh[0]) for cost in changed.variable_costs] == [
        (f"{main_flow}_kw", -0.003)
    ]
    assert (changed.kind, changed.quantities) == (kind, plain.quantities)
    moved = [(old, new) for old, new in zip(plain.ports, changed.ports, strict=True) if old != new]
    assert moved
    assert all(port in (old.carrier, old.quantity[:-3]) and new.carrier == "steam" for old, new in moved)


def test_a_table_of_costs_is_told_from_a_series():
    levy = column([1, 2] * 12, "EUR/MWh")
    by_flow = asset("heat_pump", variable_cost={"power": levy, "heat": "4 EUR/MWh"}).variable_costs
    assert {cost.quantity: cost.per_kwh[1] for cost in by_flow} == {"power_kw": 0.002, "heat_kw": 0.004}
    (plain,) = asset("heat_pump", variable_cost=levy).variable_costs
    assert (plain.quantity, plain.per_kwh[1]) == ("heat_kw", 0.002)


@pytest.mark.parametrize("kind", ["boiler", "heat_pump", "chiller", "converter"])
def test_every_converter_is_switched_only_if_a_key_says_so(kind):
    assert asset(kind, availability=0.5).commitment is None
    assert asset(kind, start_cost="0 EUR").quantities[0] == "on"
    for min_load in ("50 kW", "25 %", 0.25):
        assert asset(kind, min_load=min_load).characteristic.lowest_load_kw == 50
    rules = asset(
        kind,
        **{"running_cost": "2 EUR/h", "start_cost": "3 EUR", "min_up": "4 h", "min_down": "5 h"},
        **{
            "ramp": "10 %/h",
            "max_starts_per_day": 6,
            "must_run": True,
            "initial": {"on": True, "load": "50 %"},
        },
    ).rules
    assert (rules.running_cost_per_hour, rules.start_cost, rules.min_up_hours, rules.min_down_hours) == (
        2,
        3,
        4,
        5,
    )
    assert (rules.ramp_kw_per_hour, rules.max_starts_per_day, rules.initial.load_kw) == (20, 6, 100)
    assert rules.must_run.all()
    assert "without min_load" in notes(site_with(kind, min_up="2 h"), "warning")


def test_a_chain_of_converters_costs_what_its_ratios_say():
    site = day(
        cooling={"demand": "72 kW"},
        network={"steam": {}},
        boiler={"b": {"capacity": "1 MW", "efficiency": 0.8, "connect": {"heat": "steam"}}},
        converter={"x": {"capacity": "1 MW", "takes": {"steam": 2}, "gives": {"heat": 1.8}}},
        chiller={"c": {"capacity": "1 MW", "cop": 0.8, "driven_by": "heat"}},
    )
    # 72 kW of cooling need 90 of heat, 100 of steam and 125 of gas.
    result = optimize(site)
    assert result.cost == pytest.approx(125 * 24 * 0.04)
    assert result.schedule["x_load_kw"].to_numpy() == pytest.approx(50)
    assert not notes(site, "warning")


@pytest.mark.parametrize(
    ("kind", "keys", "tables", "key", "cause"),
    [
        (
            "boiler",
            {"fuel": "chps"},
            {"fuel": {"chips": {"buy": "3 ct/kWh"}}},
            ("fuel",),
            "did you mean chips?",
        ),
        ("boiler", {"fuel": "coal"}, {}, ("fuel",), "a table [fuel.coal]"),
        ("boiler", {"fuel": "coal"}, {"fuel": {"coal": {}}}, ("fuel",), "nothing supplies coal"),
        ("boiler", {}, {"gas": {}}, (), "nothing supplies gas"),
        (
            "boiler",
            {"fuel": "gas", "connect": {"fuel": "steam"}},
            {},
            ("connect", "fuel"),
            "does not go with",
        ),
        (
            "boiler",
            {"connect": {"heat": "steam"}},
            {"network": {"steam": {}}},
            ("connect", "heat"),
            "nothing takes",
        ),
        ("boiler", {"connect": {"power": "steam"}}, {}, ("connect", "power"), "no such port"),
        ("boiler", {"variable_cost": {"power": "1 ct/kWh"}}, {}, ("variable_cost", "power"), "heat, fuel"),
        ("boiler", {"variable_cost": {}}, {}, ("variable_cost",), "is empty"),
        ("boiler", {"min_load": "300 kW"}, {}, ("min_load",), "above the capacity"),
        ("boiler", {"min_load": 30}, {}, ("min_load",), "above 100 %"),
        ("chiller", {}, {"cooling": None}, (), "add a table [cooling]"),
        ("chiller", {}, {"heat": {"demand": "1 kW"}}, ("driven_by",), "nothing supplies heat"),
        ("heat_pump", {"connect": {"power": "heat"}}, {}, ("connect", "power"), "both take and give heat"),
        (
            "heat_pump",
            {"connect": {"power": "steam", "electricity": "gas"}},
            {},
            ("connect", "electricity"),
            "twice",
        ),
        ("chp", {"connect": {"power": "heat"}}, {}, ("connect", "power"), "would both be on heat"),
        (
            "chp",
            {"connect": {"power": "steam"}, "bonus": {"exported": "1 ct/kWh"}},
            {},
            ("bonus",),
            "goes to steam",
        ),
        ("converter", {"takes": {"heat": 1}}, {}, ("gives", "heat"), "both take and give heat"),
        ("converter", {"takes": {}, "gives": {}}, {}, (), "neither takes nor gives"),
        ("converter", {"gives": {"heat": -1}}, {}, ("gives", "heat"), "is negative"),
        ("converter", {"gives": {"load": 1}}, {"network": {"load": {"dump": True}}}, (), "column a_load_kw"),
        ("source", {}, {"cooling": {}}, ("carrier",), "nothing takes cooling"),
        ("store", {"carrier": "gas"}, {}, ("carrier",), "nothing takes gas"),
        ("store", {"capacity": "50 m3"}, {}, ("capacity",), "is not an energy"),
        ("store", {"connect": {"charge": "steam"}}, {}, ("connect", "charge"), "no such port"),
    ],
)
def test_a_faulty_asset_gives_one_problem_at_its_key(kind, keys, tables, key, cause):
    (problem,) = problems(site_with, kind, tables, **keys)
    assert problem.key == (kind, "a", *key)
    assert cause in str(problem)


def test_a_carriers_name_is_found_however_its_accents_are_encoded():
    site = site_with("boiler", {"fuel": {"\xd6l": {"buy": "9 ct/kWh"}}}, fuel="O\u0308l")
    assert site.assets[0].carrier_of("fuel_kw") == "\xd6l"


def test_a_store_that_may_run_down_is_a_supply():
    tables = {"fuel": {"oil": {}}, "boiler": {"b": KINDS["boiler"][0] | {"fuel": "oil"}}}
    site = site_with("store", tables, carrier="oil", initial="100 %", final="0 %")
    assert site.assets[1].initial_kwh == 1000
    assert len(problems(site_with, "store", tables, carrier="oil", initial="100 %")) == 2


def test_a_unit_of_format_1_whose_heat_leads_nowhere_loads_with_a_warning():
    assert "chp.a: nothing takes heat" in notes(site_with("chp", {"heat": {}}), "warning")


def test_no_two_columns_and_no_two_carriers_share_a_name():
    network = {"network": {"Hot_Water": {"buy": "1 ct/kWh"}, "water_buy": {"dump": True}}}
    (problem,) = problems(site_with, "converter", network, name="hot", gives={"water_buy": 1})
    assert "hot_water_buy_kw with network.Hot_Water" in problem.what
    tables = {"network": {"b_heat": {"dump": True}}, "boiler": {"a_b": KINDS["boiler"][0]}}
    (problem,) = problems(site_with, "converter", tables, gives={"b_heat": 1})
    assert "a_b_heat_kw with boiler.a_b" in problem.what
    for table, name in (("fuel", "Gas"), ("network", "heat"), ("network", "cooling")):
        assert [each.key for each in problems(day, **{table: {name: {}}})] == [(table, name)]


@pytest.mark.parametrize(
    ("table", "fix"),
    [
        ("coal", '[fuel.coal], and fuel = "coal"'),
        ("Wood-Chips", "[fuel.wood_chips]"),
        ("steam", "[network.steam]"),
        ("gas_store", '[store.NAME] with carrier = "gas"'),
        ("ice_storage", 'carrier = "cooling"'),
        ("electric_boiler", "cop = 1"),
        ("electrolyser", "[converter.NAME]"),
        ("pv", "did you mean solar?"),
    ],
)
def test_a_guessed_table_is_answered_with_the_right_one(table, fix):
    (problem,) = problems(site_with, "boiler", {table: {"x": {}}}, fuel="coal")
    assert (problem.key, fix in problem.fix) == ((table,), True)


@pytest.mark.parametrize(
    ("kind", "key", "fix"),
    [
        *((kind, "om_cost", "variable_cost?") for kind in PRESETS),
        ("boiler", "minimum_load", "min_load?"),
        ("boiler", "startup_cost", "start_cost?"),
        ("boiler", "fuel_price", "its own table"),
        ("chp", "min_load", "first point"),
        ("converter", "outputs", "gives?"),
        ("source", "must_take", "curtail = false"),
        ("battery", "efficiency", "charge_efficiency and discharge_efficiency"),
    ],
)
def test_a_guessed_key_is_answered_with_the_right_one(kind, key, fix):
    (problem,) = problems(site_with, kind, **{key: 1})
    assert (problem.key, fix in problem.fix) == ((kind, "a", key), True)


def test_wood_may_pass_the_efficiency_of_gas():
    def warnings(fuel, efficiency):
        tables = {"fuel": {"wood": {"buy": "3 ct/kWh"}}}
        return notes(site_with("boiler", tables, fuel=fuel, efficiency=efficiency), "warning")

    assert "efficiency" not in warnings("wood", 1.13)
    assert "efficiency" in warnings("gas", 1.13)
    assert "efficiency" in warnings("wood", 1.3)


def test_small_plant_in_a_large_system_passes_but_a_wrong_prefix_does_not():
    def warnings(small):
        sizes = {"main": "1500 MW", "second": "90 MW", "third": "60 MW", "small": small}
        boilers = {name: {"capacity": size, "efficiency": 0.9} for name, size in sizes.items()}
        site = day(heat={"demand": "2000 MW"}, boiler=boilers, heat_source={"waste": {"heat": small}})
        return notes(site, "warning")

    assert not warnings("2 MW")
    assert "boiler.small" in warnings("2 kW")
    assert "heat_source.waste" in warnings("2 kW")


@pytest.mark.parametrize(
    "plant", ["biogas", "bonus-peak", "coal-network", "copenhagen", "flensburg", "hospital", "town"]
)
def test_the_reference_plants_load_without_a_warning(plant):
    assert not notes(load_site(reference_data("plants", f"{plant}.toml")), "warning")
