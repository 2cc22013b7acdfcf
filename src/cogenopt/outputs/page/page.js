// Draws the charts and keeps those over time on one range.
"use strict";

// Plotly gives a heat map a style attribute. A strict content security policy allows the same as a property.
SVGImageElement.prototype.setAttribute = function (name, value) {
  if (name === "style") this.style.cssText = value;
  else Element.prototype.setAttribute.call(this, name, value);
};

/** A page that replaces its charts calls this again. */
function drawCharts() {
  const source = document.getElementById("data");
  if (!source) return;
  const data = JSON.parse(source.textContent);
  const boxes = document.querySelectorAll(".chart");
  const bars = document.querySelectorAll(".timebar");
  const clock = data.clock && new Clock(data.clock);
  // On a touch screen, dragging must scroll the page.
  const touch = matchMedia("(pointer: coarse)").matches;
  const MOST_GROUPS = 800, LEAST_WIDTH = 200;
  let range = clock?.whole, view = clock?.view(range, MOST_GROUPS), drawing = false;

  const charts = data.charts.map((chart, index) => ({ ...chart, box: boxes[index], stale: true }));
  // A strict content security policy allows no style attribute in the markup.
  for (const { box, layout } of charts) box.style.height = `${layout.height ?? 400}px`;
  for (const key of document.querySelectorAll("[data-colour]")) key.style.color = key.dataset.colour;
  for (const scale of document.querySelectorAll("[data-colours]")) {
    scale.style.background = `linear-gradient(to right, ${scale.dataset.colours})`;
  }
  for (const trace of charts.flatMap((chart) => chart.traces)) {
    trace.steps &&= new Series(trace.steps);
    trace.rows &&= trace.rows.map((row) => new Series(row));
  }

  function merged(base, extra) {
    const result = structuredClone(base);
    for (const [key, value] of Object.entries(extra)) {
      result[key] = base[key]?.constructor === Object ? merged(base[key], value) : structuredClone(value);
    }
    return result;
  }

  function placed({ steps, rows, ...trace }) {
    if (trace.type === "heatmap") trace.showscale = false;
    if (steps) return { ...trace, ...steps.line(view) };
    if (!rows) return trace;
    const times = { text: rows.map(() => view.labels), hovertemplate: trace.hovertemplate.replace("%{x}", "%{text}") };
    return { ...trace, ...times, x: view.edges, z: rows.map((row) => row.means(view)) };
  }

  /** An unseen trace that heads the hover label with the true time, also in a repeated hour. */
  function timeLabels() {
    const x = bothEnds(view), text = view.labels.flatMap((label) => [label, label]);
    const unseen = { mode: "lines", line: { width: 0 }, showlegend: false, yaxis: "y2" };
    return { ...unseen, x, y: x.map(() => 0), text, hovertemplate: "%{text}<extra></extra>" };
  }

  async function draw(chart) {
    chart.stale = false;
    const first = !chart.box.data;
    const traces = chart.traces.map(placed);
    const layout = merged(data.layout, chart.layout);
    Object.assign(layout, { dragmode: touch ? false : "zoom", showlegend: false });
    layout.width = Math.max(chart.box.clientWidth, LEAST_WIDTH);
    if (chart.timed) {
      Object.assign(layout.xaxis, { range: [...range], tickangle: 0 });
      if (layout.hovermode === "x unified") {
        traces.push(timeLabels());
        layout.xaxis.hoverformat = " ";
        layout.yaxis2 = { overlaying: "y", visible: false, fixedrange: true };
      }
    }
    await Plotly.react(chart.box, traces, layout, {
      displaylogo: false,
      showTips: false,
      displayModeBar: touch ? false : "hover",
      modeBarButtons: [[{ name: "Save as a picture", icon: Plotly.Icons.camera, click: () => save(chart) }]],
      doubleClick: chart.timed ? false : "reset",
    });
    if (first && chart.timed) {
      chart.box.on("plotly_relayout", (change) => {
        const ends = [0, 1].map((end) => change[`xaxis.range[${end}]`]);
        if (ends[0] || ends[1]) show(chart.box.layout.xaxis.range.map(parsed));
      });
      chart.box.on("plotly_doubleclick", () => show(clock.whole));
    }
  }

  /** The page's legend is no part of the chart, so the picture gets Plotly's own. */
  function save({ box, name, layout: { showlegend = true } }) {
    const traces = box.data.map((trace) => ({ ...trace, showscale: true }));
    const size = { width: box.clientWidth, height: box.clientHeight + 60, scale: 2 };
    Plotly.downloadImage({ data: traces, layout: { ...box.layout, showlegend } }, { filename: name, ...size });
  }

  /** Plotly cuts trailing parts off its times, down to the date alone. */
  function parsed(time) {
    if (typeof time === "number") return time;
    const [year, month = 1, day = 1, hour = 0, minute = 0, second = 0] = time.match(/\d+/g).map(Number);
    return Date.UTC(year, month - 1, day, hour, minute, second);
  }

  /** One chart at a time, the nearest to the screen first, so that the page never freezes. */
  async function drawStale() {
    if (drawing) return;
    drawing = document.body.ariaBusy = true;
    const distance = (chart) => Math.abs(chart.box.getBoundingClientRect().top - innerHeight / 3);
    for (let stale; (stale = charts.filter((chart) => chart.stale)).length; ) {
      await draw(stale.sort((one, other) => distance(one) - distance(other))[0]);
      await new Promise((resume) => setTimeout(resume));
    }
    drawing = document.body.ariaBusy = false;
  }

  function show([from, to]) {
    const [start, end] = clock.whole;
    const width = Math.min(Math.max(to - from, clock.stepMs), end - start);
    from = Math.max(Math.min(from, end - width), start);
    range = [from, from + width];
    view = clock.view(range, MOST_GROUPS);
    for (const chart of charts) chart.stale ||= chart.timed;
    bars.forEach(describe);
    drawStale();
  }

  function describe(bar) {
    const [start, end] = clock.whole, width = range[1] - range[0];
    for (const button of bar.querySelectorAll("[data-days]")) {
      const span = button.dataset.days * DAY;
      button.hidden = span > 0.8 * (end - start);
      button.ariaPressed = width === (span || end - start);
    }
    bar.querySelector(".moves").hidden = end - start < 1.25 * DAY && width === end - start;
    bar.querySelector("[data-move='-1']").disabled = range[0] <= start;
    bar.querySelector("[data-move='1']").disabled = range[1] >= end;
    const [min, max, value] = [start, end - 1, range[0]].map((time) => isoTime(time).slice(0, 10));
    const input = bar.querySelector("input");
    Object.assign(input, { min, max }, input === document.activeElement ? {} : { value });
    bar.querySelector("output").textContent = view.resolution;
  }

  for (const chart of charts) {
    const stepsAValue = chart.traces.find((trace) => trace.rows)?.rows[0].stepsAValue;
    if (stepsAValue > 1) {
      const caption = chart.box.parentElement.querySelector("figcaption span");
      caption.append(` Colours are means over at least ${duration(stepsAValue * clock.stepMs)}.`);
    }
    for (const key of chart.box.parentElement.querySelectorAll("[data-trace]")) {
      key.addEventListener("click", () => {
        const trace = chart.traces[key.dataset.trace];
        key.ariaPressed = trace.visible = trace.visible === false;
        chart.stale = true;
        drawStale();
      });
    }
  }

  for (const bar of bars) {
    bar.addEventListener("click", ({ target: { dataset } }) => {
      const midnight = Math.floor(range[0] / DAY) * DAY;
      if (dataset.days) show(+dataset.days ? [midnight, midnight + dataset.days * DAY] : clock.whole);
      if (dataset.move) show(range.map((time) => time + dataset.move * (range[1] - range[0])));
    });
    bar.querySelector("input").addEventListener("change", ({ target }) => {
      if (!target.value || !target.validity.valid) return;
      const width = range[1] - range[0], all = width === clock.whole[1] - clock.whole[0];
      show([target.valueAsNumber, target.valueAsNumber + (all ? DAY : width)]);
    });
    describe(bar);
  }

  function resize() {
    for (const { box } of charts) {
      // A hidden or collapsed window leaves no room for axes.
      const width = box.clientWidth;
      if (box.layout && width >= LEAST_WIDTH && width !== box.layout.width) Plotly.relayout(box, { width });
    }
  }

  // Paper is narrower than a screen, and the browser prints without a resize event.
  matchMedia("print").addEventListener("change", resize);
  addEventListener("resize", resize);
  drawStale();
}

drawCharts();
