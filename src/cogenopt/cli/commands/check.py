"""`cogenopt check`."""

from cogenopt.cli import console, options
from cogenopt.errors import InputError


def command(
    site_file: options.SiteFile,
    start: options.Start = None,
    end: options.End = None,
    step: options.Step = None,
) -> None:
    """Check a site file and its data, and say what was understood."""
    from cogenopt.inputs.sitefile.checking import check_site
    from cogenopt.outputs import wording

    found = check_site(site_file, start=start, end=end, step=step)
    if (site := found.site) is None:
        raise InputError(found.problems)
    print(wording.printable(site.name), wording.horizon(site.timeline), sep="\n")
    for title, lines in found.overview.items():
        print(f"\n{title}", *(f"  {wording.printable(line)}" for line in lines), sep="\n")
    warnings = sum(note.kind == "warning" for note in found.notes)
    print(
        f"\nThe site is valid{', with ' + wording.counted(warnings, 'warning') if warnings else ''}.",
        flush=True,
    )
    console.show_notes(note for note in found.notes if note.kind != "default")
