"""Files in the standard meter formats, with invented values."""

import pandas as pd


def mscons(*messages, opening="UNA:+.? '"):
    """Each message is a list of segments."""
    body = [
        segment
        for number, segments in enumerate(messages, 1)
        for segment in (f"UNH+{number}+MSCONS:D:04B:UN:2.4c", *segments, f"UNT+{len(segments) + 2}+{number}")
    ]
    return opening + "'".join(
        ["UNB+UNOC:3+1:500+2:500+240116:0900+1++TL", *body, f"UNZ+{len(messages)}+1", ""]
    )


def mscons_channel(obis, quantities, start="2024-01-15 00:00", meter="DE1"):
    """Quarter-hours in UTC. A quantity is such as "220:1.5"."""
    edges = pd.date_range(start, periods=len(quantities) + 1, freq="15min").strftime("%Y%m%d%H%M?+00:303")
    segments = [f"LOC+172+{meter}", "LIN+1", f"PIA+5+{obis.replace(':', '?:')}:SRW"]
    for n, quantity in enumerate(quantities):
        segments += [f"QTY+{quantity}", f"DTM+163:{edges[n]}", f"DTM+164:{edges[n + 1]}"]
    return segments


def nem12(*records):
    return "\n".join(["100,NEM12,202401170900,MDP,RETAILER", *records, "900", ""])


def nem12_channel(suffix="E1", unit="KWH", minutes=30, meter="NMI0000001"):
    return f"200,{meter},E1B1,1,{suffix},N1,SERIAL,{unit},{minutes},"


def nem12_day(values, date="20240115", quality="A", updated="20240116010000"):
    return f"300,{date},{','.join(map(str, values))},{quality},,,{updated},"


def green_button(*channels):
    """Each channel is the inside of its ReadingType, and hourly values from 15 January 2024 in UTC.

    A value may be a pair with its quality. The types stand last and in reverse, so only links connect them.
    """

    def entry(content, **links):
        tags = "".join(f'<link rel="{rel.rstrip("_2")}" href="{href}"/>' for rel, href in links.items())
        return f"<entry>{tags}<content>{content}</content></entry>"

    def reading(hour, value):
        value, quality = value if isinstance(value, tuple) else (value, None)
        flag = f"<e:ReadingQuality><e:quality>{quality}</e:quality></e:ReadingQuality>" if quality else ""
        period = f"<e:duration>3600</e:duration><e:start>{1705276800 + 3600 * hour}</e:start>"
        inner = f"<e:cost>999</e:cost>{flag}<e:timePeriod>{period}</e:timePeriod><e:value>{value}</e:value>"
        return f"<e:IntervalReading>{inner}</e:IntervalReading>"

    entries, types = [], []
    for n, (fields, values) in enumerate(channels):
        own = f"UsagePoint/7/MeterReading/{n}"
        blocks = f"{own}/IntervalBlock"
        readings = "".join(reading(hour, value) for hour, value in enumerate(values))
        entries.append(entry("<e:MeterReading/>", self_=own, related=blocks, related_2=f"ReadingType/{n}"))
        entries.append(entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", up=blocks))
        inner = "".join(f"<e:{name}>{value}</e:{name}>" for name, value in fields.items())
        types.append(entry(f"<e:ReadingType>{inner}</e:ReadingType>", self_=f"ReadingType/{n}"))
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f"<feed {spaces}>{''.join(entries + types[::-1])}</feed>"
