// Files that are dropped or chosen: an export, a table of releases, or last week's figures.

import { byId, make } from "./dom.js";
import { showProblem } from "./problems.js";
import { setOption } from "./reading.js";
import { ask } from "./server.js";
import { replaceFile, save, state } from "./state.js";

let changed, limit;

/** A table's own questions, on its sheet and its dates, are asked as an export's are. */
async function readReleases(asked) {
  state.releaseTable = asked;
  const answer = await ask("releases", asked);
  if (!answer.choices?.length) state.releaseTable = null;
  save();
  showProblem("releases-question", { ...answer, named: [] }, options => readReleases({ ...asked, ...options }));
  if (answer.error) return;
  setOption("releases", answer.releases);
  byId("reading").open = true;
}

export function showPrevious() {
  byId("previous").replaceChildren(...Object.entries(state.previous).map(([kind, { name }]) =>
    make("li", {}, make("button", {
      title: "Stop comparing",
      onclick() { delete state.previous[kind]; byId("choose").focus(); changed(); },
    }, `Comparing the ${kind} with ${name} ✕`))));
}

async function take(files, knownKind) {
  const answers = await Promise.all([...files].map(file => (file.size > limit
    ? { error: `${file.name} is over the app's limit of ${limit >> 20} MiB; export fewer columns, or use srjax plan.` }
    : ask("upload", file))));
  const of = kind => answers.filter(answer => !answer.error && (knownKind ?? answer.kind) === kind);
  const [taken, ...others] = of("data");
  const errors = answers.filter(answer => answer.error).map(answer => answer.error);
  if (others.length) errors.push(`the app takes one export at a time, so only ${taken.name} was read.`);
  const kept = !taken && state.file ? ` ${state.name} and its settings stay as they were.` : "";
  showProblem("file-error", errors.length ? { error: errors.join(" ") + kept } : null);
  if (taken) replaceFile(taken);
  const earlier = [...of("plan"), ...of("status")];
  for (const { kind, file, name } of earlier) state.previous[kind] = { file, name };
  if (taken || earlier.length) changed();
  for (const { file } of of("releases")) await readReleases({ file });
}

function onFiles(button, input, knownKind) {
  byId(button).onclick = () => byId(input).click();
  byId(input).onchange = async ({ target }) => {
    await take(target.files, knownKind);
    target.value = "";
  };
}

export function startFiles(start, onChange) {
  [changed, limit] = [onChange, start.max_upload];
  onFiles("choose", "file");
  onFiles("option-releases", "releases", "releases");
  // A file dropped beside the box would otherwise replace the page.
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, event => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      byId("drop").classList.toggle("over", type === "dragover");
      if (type === "drop") take(event.dataTransfer.files);
    });
  }
  if (state.releaseTable) readReleases(state.releaseTable);
}
