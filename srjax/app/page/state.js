// All that was typed. It belongs to this tab alone, and outlives a reload.

// `releaseOf` has the date that was typed for each version, and `previous` last week's answers.
const ofNoFile = () => ({ file: null, name: "", names: [], reading: {}, releaseOf: {}, criteria: {}, by: "", previous: {} });
// `origins` has, by policy and key, the unit that a value was given in and whether it is an example's.
const blank = () => ({ ...ofNoFile(), kind: "maintenance", costs: {}, origins: {}, rest: "" });
const saved = JSON.parse(sessionStorage.getItem("srjax"));

export const state = { ...blank(), pace: 1, pins: [], setAside: [], picked: null, ...saved };

export const save = () => sessionStorage.setItem("srjax", JSON.stringify(state));

/** The values of the chosen policy, as they were typed. */
export const costs = () => (state.costs[state.kind] ??= {});
export const origins = () => (state.origins[state.kind] ??= {});

const inputs = () => structuredClone(Object.fromEntries(Object.keys(blank()).map(key => [key, state[key]])));
const typed = () => JSON.stringify({ ...inputs(), origins: null, names: null });
const isWorthKeeping = () => Boolean(state.file || state.rest) && typed() !== state.example;

/** What it replaces is set aside, unless that is an example just as it came. */
export function open({ file, name, reading, criteria, policy: { kind, ...values }, rest }, isExample = false) {
  if (isWorthKeeping()) state.setAside.push(inputs());
  Object.assign(state, blank(), structuredClone({ file, name, reading, criteria, kind, rest }));
  state.costs[kind] = values;
  for (const key of Object.keys(values)) origins()[key] = { isExample };
  state.example = isExample ? typed() : null;
}

function isAlike(one, other) {
  const known = new Set(one.names), shared = new Set(other.names.filter(each => known.has(each))).size;
  return one.name === other.name || (shared > 0 && shared >= 0.8 * Math.min(known.size, new Set(other.names).size));
}

/**
 * Another export of the same tracker, known by its name or its columns, is read as the last such one
 * was. Any other starts afresh, with the same costs. Either way, what it replaces is set aside.
 */
export function replaceFile(taken) {
  const { file, name, names } = taken, hadFile = Boolean(state.file);
  const alike = [...state.setAside, inputs()].findLast(each => each.file && isAlike(each, taken));
  if (hadFile && isWorthKeeping()) state.setAside.push(inputs());
  for (const [key, unset] of Object.entries(hadFile ? ofNoFile() : {})) state[key] = structuredClone(alike?.[key] ?? unset);
  Object.assign(state, { file, name, names, inheritedBy: hadFile && alike ? file : null });
}

/** Brings back what was last set aside, and sets aside what it replaces. */
export function goBack() {
  const earlier = state.setAside.pop();
  if (isWorthKeeping()) state.setAside.unshift(inputs());
  Object.assign(state, earlier);
}

export function forgetReading() {
  if (Object.keys(state.reading).length) state.setAside.push(inputs());
  Object.assign(state, { reading: {}, releaseOf: {} });
}
