// Requests to the app's own server, and the line that shows that they are under way.

import { byId } from "./dom.js";

export const QUIET_MS = 400;
let pending = 0, timer;

async function showProgress() {
  const status = await fetch("api/progress").then(reply => reply.json(), () => ({}));
  if (!pending) return;
  const line = byId("waiting");
  line.hidden = false;
  if (status.compiling) {
    line.lastElementChild.textContent =
      `Compiling for this machine: step ${status.compiling}. This is slow only the first time.`;
  } else line.lastElementChild.textContent ||= "Working.";
  clearTimeout(timer);
  timer = setTimeout(showProgress, QUIET_MS);
}

/** Gives the answer, a file as `{ blob }`, or `{ error }`. It never throws. */
export async function ask(what, body = {}) {
  if (!pending++) timer = setTimeout(showProgress, QUIET_MS);
  document.body.dataset.busy = "";
  const isFile = body instanceof File;
  try {
    const reply = await fetch(`api/${what}${isFile ? `?name=${encodeURIComponent(body.name)}` : ""}`, {
      method: "POST",
      headers: { "X-Srjax": "1" },
      body: isFile ? body : JSON.stringify(body),
    });
    if (reply.headers.get("Content-Type") === "application/json") return await reply.json();
    if (reply.ok) return { blob: await reply.blob() };
    return { error: "srjax failed on this, which is its own fault. The terminal shows where." };
  } catch {
    return { error: "the app does not answer, or the file cannot be opened. What you typed is kept." };
  } finally {
    if (!--pending) {
      clearTimeout(timer);
      byId("waiting").hidden = true;
      byId("waiting").lastElementChild.textContent = "";
      delete document.body.dataset.busy;
    }
  }
}

/** Runs `work` one at a time. Of the calls that come meanwhile, only the last is then made. */
export function latestOnly(work) {
  let running = null, isDue = false;
  async function run() {
    try {
      while (isDue) {
        isDue = false;
        await work();
      }
    } finally {
      running = null;
    }
  }
  return () => {
    isDue = true;
    return (running ??= run());
  };
}
