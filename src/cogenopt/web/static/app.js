// Comforts on top of plain forms: dropping files, checking while typing, progress and refreshing.
"use strict";

(() => {
  const one = (selector) => document.querySelector(selector);
  const PROGRESS_MS = 500, LIVE_MS = 20e3;

  async function fetchPage(address, options) {
    const response = await fetch(address, options);
    return new DOMParser().parseFromString(await response.text(), "text/html");
  }

  function replaceView(box, fresh) {
    box.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
    box.replaceChildren(...fresh.childNodes);
    drawCharts();
  }

  // The cookie holds the token from now on, so it need not show on a shared screen.
  const address = new URL(location);
  if (address.searchParams.has("token")) {
    address.searchParams.delete("token");
    history.replaceState(null, "", address);
  }

  one("[data-do=back]")?.addEventListener("click", () => history.back());
  one("[data-do=print]")?.addEventListener("click", () => print());
  if (one(".home")) one("#timezone").value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;

  const drop = one(".drop");
  if (drop) {
    const input = drop.querySelector("input");
    const send = () => {
      const bytes = [...input.files].reduce((sum, file) => sum + file.size, 0);
      const most = input.dataset.mostBytes;
      input.setCustomValidity(bytes > most ? `Add at most ${most / 1e6} MB at a time.` : "");
      if (input.files.length) drop.requestSubmit();
    };
    input.addEventListener("change", send);
    addEventListener("dragover", (event) => (event.preventDefault(), drop.classList.add("over")));
    addEventListener("dragleave", () => drop.classList.remove("over"));
    addEventListener("drop", (event) => {
      event.preventDefault();
      drop.classList.remove("over");
      input.files = event.dataTransfer.files;
      send();
    });
  }

  // What is used must be what the chart shows.
  one("#reading")?.addEventListener("input", () => {
    one("#reading button").classList.add("primary");
    if (!one("#using")) return;
    one("#using button").disabled = true;
    one("#using [role=status]").textContent = "Read it again first.";
  });

  const editor = one("#editor");
  if (editor) {
    let unsaved = "unsaved" in editor.dataset, checks = 0;
    editor.addEventListener("input", ({ target }) => {
      if (target.closest(".add")) return;
      unsaved = true;
      one("#saved").textContent = "Not saved yet";
    });
    editor.addEventListener("submit", () => (unsaved = false));
    addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
    // Enter in a name adds the thing, where it would otherwise save.
    editor.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || !event.target.matches("#part-name, .short")) return;
      event.preventDefault();
      event.target.closest(".add, .actions").querySelector("button").click();
    });
    editor.addEventListener("change", async ({ target }) => {
      if (target.closest(".add") || target.matches(".short")) return;
      if (target.dataset.unit && /^\s*-?\d[\d.,]*\s*$/.test(target.value)) {
        target.value = `${target.value.trim()} ${target.dataset.unit}`;
      }
      const body = new URLSearchParams(new FormData(editor)), number = ++checks;
      body.set("action", "check");
      const page = await fetchPage(editor.getAttribute("action"), { method: "POST", body }).catch(() => null);
      if (!page?.getElementById("editor") || number !== checks) return;
      // Messages move the buttons below them, so a click that is under way ends first.
      while (one("button:active")) await new Promise((resume) => setTimeout(resume, 100));
      for (const box of editor.querySelectorAll("[data-checked]")) {
        const fresh = page.getElementById(box.id);
        if (box.id === "preview") replaceView(box, fresh);
        else box.replaceChildren(...(fresh?.childNodes ?? []));
        if (!box.matches(".problems")) continue;
        box.parentElement.querySelector(":scope > input, :scope > select")?.setAttribute("aria-invalid", !!box.firstElementChild);
      }
    });
    const part = one("#part");
    const describePart = () => {
      const { help, kind } = part.selectedOptions[0].dataset;
      one("#part-help").textContent = help;
      one("#part-name").disabled = kind !== "named";
    };
    part?.addEventListener("change", describePart);
    if (part) describePart();
    const changed = document.getElementById(editor.dataset.focus);
    const first = changed?.querySelector(".fields :is(input, select, button)") ?? changed;
    first?.focus({ preventScroll: true });
    first?.scrollIntoView({ block: "center" });
  }

  const working = one("[data-progress]");
  async function followProgress() {
    const outcome = await fetch(working.dataset.progress).then((response) => response.json()).catch(() => null);
    if (outcome && outcome.state !== "running") return location.reload();
    const task = outcome?.task ?? "The app does not answer", bar = one("progress");
    if (one("#task").textContent !== task) one("#task").textContent = task;
    if (outcome?.share_done == null) bar.removeAttribute("value");
    else bar.value = outcome.share_done;
    setTimeout(followProgress, PROGRESS_MS);
  }
  if (working) followProgress();

  const live = one("#live");
  async function refreshLive() {
    const fresh = (await fetchPage(location.href).catch(() => null))?.getElementById("live");
    one("#unreachable").hidden = !!fresh;
    // Whoever is at a chart with the keyboard keeps their place.
    if (fresh && !live.querySelector(":focus-visible")) replaceView(live, fresh);
  }
  if (live) {
    setInterval(refreshLive, LIVE_MS);
    document.addEventListener("visibilitychange", () => document.hidden || refreshLive());
  }
})();
