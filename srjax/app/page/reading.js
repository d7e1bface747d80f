// Step 1: how the file was read, and the controls that change that.

import { showChart } from "./charts.js";
import { byId, keepingFocus, make, option, say, warn } from "./dom.js";
import { showProblem } from "./problems.js";
import { forgetReading, goBack, open, state } from "./state.js";

const USUAL_ROLES = ["created", "closed", "type", "status", "version", "count"];
const FOUND = "\0";
const controls = document.querySelectorAll("[data-option]");
let changed, roles, labels, preview, examples, ofFile = [];

export function setOption(name, value) {
  if (name === "affects") switchVersion(value);
  const isEmpty = !value || (typeof value === "object" && !Object.keys(value).length);
  if (isEmpty) delete state.reading[name];
  else state.reading[name] = value;
  state.inheritedBy = null;
  showProblem("file-error");
  changed();
}

/** A release belongs to one version. One that was typed before any was chosen goes to the first. */
function switchVersion(version) {
  const { affects, released, releases } = state.reading;
  state.releaseOf[affects ?? ""] = released;
  const own = state.releaseOf[version] ?? (affects || releases?.[version] ? undefined : released);
  if (own) state.reading.released = own;
  else delete state.reading.released;
  byId("option-released").value = own ?? "";
}

const append = (name, value) => setOption(name, [...(state.reading[name] ?? []), value]);

/** The reading options in force, each by its label and with its value as text. */
export function readingOptions() {
  const written = (name, value) => {
    if (name === "releases") return `${Object.keys(value).length} given`;
    if (name === "columns") return Object.entries(value).map(([role, column]) => `${roles[role]}: ${column || "none"}`);
    return value;
  };
  const label = name => ({ where: "Keep", exclude: "Leave out" })[name] ?? labels[name];
  return Object.entries(state.reading).map(([name, value]) => [label(name), [written(name, value)].flat().join(", ")]);
}

/** What the page alone knows against the way in which the file is read. */
export function readingDoubts() {
  const kept = state.file && state.inheritedBy === state.file ? readingOptions() : [];
  const settings = kept.map(([label, value]) => `${label} ${value}`).join("; ");
  const isIdle = state.reading.releases && !state.reading.affects;
  return [
    kept.length && `this file is read with the settings of the last one like it: ${settings}.`,
    isIdle && `the release dates are not used until you choose a “${labels.affects}”.`,
  ].filter(Boolean);
}

/** Those, and the reader's own warnings. */
export const fileWarnings = () => [...readingDoubts(), ...ofFile];

function settle(options) {
  for (const [name, value] of Object.entries(options)) {
    if (name === "columns") setOption(name, { ...state.reading.columns, ...value });
    else if (name === "where") append(name, ...value);
    else setOption(name, value);
  }
  byId("choose").focus({ preventScroll: true });
}

function chips(name, words, next) {
  return (state.reading[name] ?? []).map(value => make("li", {}, make("button", {
    onclick() { setOption(name, (state.reading[name] ?? []).filter(each => each !== value)); byId(next).focus(); },
    title: "Remove this",
  }, `${words(value)} ✕`)));
}

function showFilters() {
  byId("filters").replaceChildren(
    ...chips("where", filter => `Keep ${filter}`, "filter-kind"),
    ...chips("exclude", filter => `Leave out ${filter}`, "filter-kind"));
  const column = byId("filter-column"), before = column.value;
  column.replaceChildren(...[...new Set(preview.names)].map(name => option(name)));
  if (preview.names.includes(before)) column.value = before;
  showValues();
}

function showValues() {
  const values = Object.entries(preview.values).find(([name]) => name === byId("filter-column").value);
  byId("values").replaceChildren(...(values?.[1] ?? []).map(value => option(value)));
}

function showRoles(used) {
  const given = state.reading.columns ?? {}, names = [...new Set([...preview.names, ...Object.values(given)])];
  const isUsual = role => USUAL_ROLES.includes(role) || role in used || role in given;
  const select = role => {
    const found = role in used && !(role in given) ? `found: ${used[role].join(", ")}` : "left to srjax";
    const list = make("select", {
      id: `role-${role}`,
      onchange() {
        const { [role]: _, ...others } = state.reading.columns ?? {};
        setOption("columns", list.value === FOUND ? others : { ...others, [role]: list.value });
      },
    }, option(FOUND, found), option("", "no column"), ...names.filter(Boolean).map(name => option(name)));
    list.value = given[role] ?? FOUND;
    return make("label", {}, `The ${roles[role]}`, list);
  };
  const others = Object.keys(roles).filter(role => !isUsual(role));
  const more = make("select", {
    id: "another-role",
    onchange() {
      const { value } = more;
      USUAL_ROLES.push(value);
      showRoles(used);
      byId(`role-${value}`).focus();
    },
  }, option("", "…"), ...others.map(role => option(role, roles[role])));
  keepingFocus(() => byId("roles").replaceChildren(
    ...Object.keys(roles).filter(isUsual).map(select), make("label", {}, "Another role", more)));
}

export function showReading(answer) {
  const { data } = answer;
  preview = answer.preview ?? { names: [], values: {}, versions: [], rows: "" };
  if (answer.preview) state.names = preview.names;
  ofFile = data?.warnings ?? [];
  warn(byId("data-warnings"), fileWarnings());
  state.isOwnFile = !examples.some(({ file }) => file === state.file);
  say(byId("back"), state.setAside.length && `Go back to ${state.setAside.at(-1).name || "your study"} and its settings`);
  byId("read").hidden = !data;
  byId("reading").hidden = !state.file;
  // The server has escaped this markup.
  byId("account").innerHTML = data?.account ?? "";
  byId("preview").innerHTML = preview.rows;
  showChart(byId("faults-chart"), data?.chart);
  for (const control of controls) {
    const value = state.reading[control.dataset.option];
    if (control.type === "checkbox") control.checked = Boolean(value);
    else if (!("typing" in control.dataset)) control.value = Array.isArray(value) ? value.join("; ") : value ?? "";
  }
  const releases = Object.keys(state.reading.releases ?? {}).length;
  byId("releases-held").textContent = `Dates of other releases${releases ? `: ${releases} given` : ""}`;
  byId("forget-releases").hidden = !releases;
  byId("versions").replaceChildren(...preview.versions.map(name => option(name)));
  showFilters();
  showRoles(data?.roles ?? {});
  byId("pauses").replaceChildren(...chips("pause", span => `Paused ${span.replace("..", " to ")}`, "option-pause"));
  for (const input of data ? document.querySelectorAll("[data-moment]") : []) {
    const type = data.is_dated ? "date" : "text";
    if (input.type !== type) input.type = type;
  }
  showProblem("question", answer, settle);
  const needsSetting = answer.error && !answer.choices?.length && state.file;
  if (needsSetting || readingDoubts().length) byId("reading").open = true;
}

export function startReading(start, onChange) {
  [changed, roles, labels, examples] = [onChange, start.roles, start.controls, Object.values(start.examples)];
  for (const button of document.querySelectorAll("[data-example]")) {
    button.onclick = () => {
      open(start.examples[button.dataset.example], true);
      changed();
    };
  }
  byId("back").onclick = () => {
    goBack();
    byId("choose").focus();
    changed();
  };
  for (const control of controls) {
    control.oninput = () => { control.dataset.typing = ""; };
    control.onchange = () => {
      delete control.dataset.typing;
      const text = control.value.trim(), items = text.split(";").map(item => item.trim()).filter(Boolean);
      const value = "list" in control.dataset ? items : text;
      setOption(control.dataset.option, control.type === "checkbox" ? control.checked : value);
    };
  }
  byId("filter-column").onchange = showValues;
  byId("filter").onsubmit = event => {
    event.preventDefault();
    append(byId("filter-kind").value, `${byId("filter-column").value}=${byId("filter-value").value}`);
    byId("filter-value").value = "";
  };
  byId("pause").onsubmit = event => {
    event.preventDefault();
    append("pause", `${byId("option-pause").value}..${byId("pause-end").value}`);
    event.target.reset();
  };
  byId("forget-releases").onclick = () => setOption("releases", null);
  byId("reset-reading").onclick = () => { forgetReading(); changed(); };
}
