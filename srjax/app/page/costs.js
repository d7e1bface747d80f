// Step 3: a field and a slider for each key of the policy.

import { byId, keepingFocus, make, option, whileTyping } from "./dom.js";
import { numberOf, readAs } from "./numbers.js";
import { markProblems } from "./problems.js";
import { costs, origins, save, state } from "./state.js";

// A slider runs from a quarter of what was typed to four times it, or between the key's bounds.
const STEPS = 20, REACH = 4;
let changed, policies = {}, knowsUnit = false, built;

export const fields = () => policies[state.kind]?.fields ?? [];

export const filled = () => fields().filter(({ key }) => costs()[key]);
const labels = some => some.map(({ label }) => label).join("; ");
const inOtherUnits = () => filled().filter(({ key, unit }) => knowsUnit && unit && unit !== (origins()[key]?.unit ?? unit));
const ofTheExample = () => filled().filter(({ key }) => state.isOwnFile && origins()[key]?.isExample);
const ofAnotherQuestion = () => filled().filter(({ key }) => origins()[key]?.isAskedOtherwise);

/** Figures that were not given for these data, and so may be wrong for them. */
export function doubts() {
  const [moved, borrowed, carried] = [inOtherUnits(), ofTheExample(), ofAnotherQuestion()];
  return [
    moved.length && `the unit of time is now the ${moved[0].unit}, but these figures were given for the `
      + `${origins()[moved[0].key].unit}: ${labels(moved)}.`,
    borrowed.length && `these figures are still the example's: ${labels(borrowed)}.`,
    carried.length && `these figures come from another decision, where they mean something else: ${labels(carried)}.`,
  ].filter(Boolean);
}

function showDoubts() {
  const doubted = new Set([...inOtherUnits(), ...ofTheExample(), ...ofAnotherQuestion()]);
  for (const field of fields()) byId(`cost-${field.key}`)?.classList.toggle("doubted", doubted.has(field));
  byId("doubted").hidden = !doubted.size;
}

function slider(field, input, set) {
  const range = make("input", { type: "range", id: `slide-${field.key}`, min: -STEPS, max: STEPS, "aria-label": field.label });
  const [low, high] = field.bounds ?? [];
  let typed, asTyped;
  function centre() {
    asTyped = input.value;
    typed = numberOf(input.value, field.may_be_large);
    range.disabled = !field.bounds && !(typed > 0 && typed < Infinity);
    range.value = field.bounds ? STEPS * (2 * (typed - low) / (high - low) - 1) : 0;
    range.ariaValueText = input.value;
  }
  range.oninput = () => {
    const share = range.value / STEPS;
    const value = field.bounds ? low + (high - low) * (share + 1) / 2 : typed * REACH ** share;
    const rounded = field.is_whole ? Math.round(value) : Number(value.toPrecision(3));
    input.value = range.ariaValueText = share || field.bounds ? rounded : asTyped;
    set();
  };
  input.addEventListener("change", centre);
  centre();
  return range;
}

function row(field) {
  const names = { id: `cost-${field.key}`, "aria-describedby": `about-${field.key}` };
  const input = field.choices.length
    ? make("select", names, option("", "left to srjax"), ...field.choices.map(name => option(name)))
    : make("input", { ...names, autocomplete: "off" });
  input.value = costs()[field.key] ?? "";
  const read = make("p", { class: "read-as" }, readAs(input.value, field.may_be_large));
  const set = whileTyping(input, () => {
    costs()[field.key] = input.value.trim();
    origins()[field.key] = { unit: field.unit };
    read.textContent = readAs(costs()[field.key], field.may_be_large);
    showDoubts();
    save();
  }, changed);
  return make("div", { class: "cost" },
    make("label", { for: names.id }, field.label), input, read,
    make("p", { class: "hint", id: names["aria-describedby"] }, field.question),
    ...(field.is_number ? [slider(field, input, set)] : []));
}

/** Until the file has been read, its unit of time is not known. */
export function showCosts(latest = policies, isRead = knowsUnit) {
  [policies, knowsUnit] = [latest, isRead];
  // A bare "period" names no length, so figures given for it go with the first unit that does.
  for (const { key, unit } of filled()) {
    const origin = (origins()[key] ??= {});
    if (isRead && (origin.unit ?? "period") === "period") origin.unit = unit;
  }
  const typed = fields().map(({ key }) => byId(`cost-${key}`)?.value.trim());
  const held = fields().map(({ key }) => costs()[key] ?? "");
  const shape = JSON.stringify([state.kind, fields()]);
  if (byId("rest").value !== state.rest) byId("rest").value = state.rest;
  // Building the fields again would move each slider's centre.
  if (shape !== built || String(typed) !== String(held)) {
    built = shape;
    keepingFocus(() => {
      byId("kind").replaceChildren(...Object.entries(policies).map(([kind, { title }]) => option(kind, title)));
      byId("kind").value = state.kind;
      byId("costs").replaceChildren(...fields().filter(field => field.is_main).map(row));
      byId("more-costs").replaceChildren(...fields().filter(field => !field.is_main).map(row));
    });
    markProblems();
  }
  showDoubts();
}

/**
 * A figure that answers the same question goes with the change of policy, by way of those that do
 * not ask it. One with only the same name fills an empty field, and is marked.
 */
function switchPolicy(kind) {
  for (const { key, question } of fields().filter(field => field.key in costs())) {
    for (const [other, form] of Object.entries(policies)) {
      const same = form.fields.find(field => field.key === key);
      const [values, from] = [(state.costs[other] ??= {}), (state.origins[other] ??= {})];
      if (!same || other === state.kind || origins()[key]?.isAskedOtherwise) continue;
      const isAskedOtherwise = same.question !== question;
      if (isAskedOtherwise && values[key] && !from[key]?.isAskedOtherwise) continue;
      [values[key], from[key]] = [costs()[key], { ...origins()[key], isAskedOtherwise }];
    }
  }
  state.kind = kind;
}

export function startCosts(onChange) {
  changed = onChange;
  byId("kind").onchange = ({ target }) => {
    switchPolicy(target.value);
    showCosts();
    changed();
  };
  byId("confirm").onclick = () => {
    for (const { key, unit } of filled()) origins()[key] = { unit };
    showDoubts();
    byId("kind").focus();
    changed();
  };
  whileTyping(byId("rest"), () => { state.rest = byId("rest").value; save(); }, changed);
}
