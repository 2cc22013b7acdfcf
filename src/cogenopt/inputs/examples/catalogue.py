"""The examples that `cogenopt init` writes. Listing them imports nothing heavy."""

from importlib import resources

_DESCRIPTIONS = {
    "engine": "A gas engine, a boiler and a heat store, on a synthetic year",
    "biogas": "A biogas plant with a gas holder, a flare and a bonus, on synthetic data",
    "town": "A town's heat plant with wood chips, a gas engine and an electric boiler, on synthetic data",
    "hospital": "A hospital with cooling, an absorption chiller and peak charges, on synthetic data",
    "paper": "The day of Xie et al. (2016), reconstructed with synthetic curves",
}


def list_examples() -> dict[str, str]:
    """List the example sites that `write_example` can write.

    Returns:
        A line of description for each name.

    Example:
        >>> import cogenopt
        >>> list(cogenopt.list_examples())
        ['engine', 'biogas', 'town', 'hospital', 'paper']
    """
    return dict(_DESCRIPTIONS)


def example_files(name: str) -> dict[str, str]:
    """The text of an example's site file and data, by file name."""
    from cogenopt.inputs.examples import paper_day, synthetic

    if name == "paper":
        return paper_day.files()
    data = synthetic.synthetic_data() if name == "engine" else synthetic.hourly_data(name)
    data.index = data.index.map(lambda time: time.isoformat(timespec="minutes"))
    site_file = resources.files("cogenopt.inputs.examples").joinpath(f"{name}.toml")
    return {"synthetic.csv": data.to_csv(lineterminator="\n"), "site.toml": site_file.read_text("utf-8")}
