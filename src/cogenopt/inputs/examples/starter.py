"""The files that `cogenopt init` writes."""

from importlib import resources

from cogenopt.inputs.examples.synthetic import synthetic_data


def files() -> dict[str, str]:
    data = synthetic_data()
    data.index = data.index.map(lambda time: time.isoformat(timespec="minutes"))
    return {
        "synthetic.csv": data.to_csv(lineterminator="\n"),
        "site.toml": resources.files("cogenopt.inputs.examples").joinpath("starter.toml").read_text("utf-8"),
    }
