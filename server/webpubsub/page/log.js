// The activity log, which keeps the latest entries and says how many it has dropped.
import { byId, create, isAtEnd } from "./dom.js";

const MAX_ENTRIES = 500;
const MAX_SHOWN_CHARACTERS = 4000;

const list = byId("log", HTMLElement);
const droppedNote = byId("dropped", HTMLElement);

/** @type {HTMLElement[]} Entries wait for the next paint, so a flood costs one layout for each. */
const unpainted = [];
let entryCount = 0;

function paintLog() {
    const following = isAtEnd(list);
    list.append(...unpainted.splice(0));
    while (list.childElementCount > MAX_ENTRIES) {
        list.firstElementChild?.remove();
    }
    const dropped = entryCount - list.childElementCount;
    droppedNote.textContent =
        dropped > 0
            ? `Showing the last ${MAX_ENTRIES} entries; ${dropped.toLocaleString("en")} dropped.`
            : "";
    if (following) {
        list.scrollTop = list.scrollHeight;
    }
}

/** @param {string} text */
function clip(text) {
    const excess = text.length - MAX_SHOWN_CHARACTERS;
    return excess > 0 ? `${text.slice(0, MAX_SHOWN_CHARACTERS)}… (${excess} more)` : text;
}

/**
 * @param {"system" | "message" | "ack" | "error"} kind
 * @param {string} summary
 * @param {string} [data]
 */
export function log(kind, summary, data) {
    const entry = create("div", `entry ${kind}`);
    entry.append(
        create("time", "", new Date().toTimeString().slice(0, 8)),
        create("span", "kind", kind),
        create("span", "summary", clip(summary)),
    );
    if (data) {
        entry.append(create("div", "data", clip(data)));
    }
    entryCount++;
    if (unpainted.push(entry) === 1) {
        requestAnimationFrame(paintLog);
    } else if (unpainted.length > MAX_ENTRIES) {
        unpainted.shift();
    }
}

export function clearLog() {
    entryCount = unpainted.length = 0;
    list.replaceChildren();
    paintLog();
}
