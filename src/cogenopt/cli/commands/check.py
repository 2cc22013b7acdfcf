"""`cogenopt check`."""

from cogenopt.cli import console, options


def command(
    site_file: options.SiteFile,
    start: options.Start = None,
    end: options.End = None,
    step: options.Step = None,
) -> None:
    """Check a site file and its data, and say what was understood."""
    from cogenopt.inputs.sitefile.loading import load_site
    from cogenopt.inputs.sitefile.overview import overview
    from cogenopt.outputs import wording

    site = load_site(site_file, start=start, end=end, step=step)
    print(wording.printable(site.name), wording.horizon(site.timeline), sep="\n")
    for title, lines in overview(site).items():
        print(f"\n{title}", *(f"  {wording.printable(line)}" for line in lines), sep="\n")
    warnings = sum(note.kind == "warning" for note in site.notes)
    print(
        f"\nThe site is valid{', with ' + wording.counted(warnings, 'warning') if warnings else ''}.",
        flush=True,
    )
    console.show_notes(note for note in site.notes if note.kind != "default")
