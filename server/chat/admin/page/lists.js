// Lists that a refresh updates without disturbing the reader.
import { create } from "./dom.js";

/** @type {WeakMap<Element, string>} */
const rowKeys = new WeakMap();

/**
 * Gives a list one row for each key. Rows that stay are not touched, so the focus, selected text
 * and the scroll position outlast a refresh.
 * @param {HTMLElement} list
 * @param {string[]} keys
 * @param {(index: number) => HTMLElement} makeRow
 */
export function setRows(list, keys, makeRow) {
    const wanted = new Set(keys);
    [...list.children].filter((row) => !wanted.has(rowKeys.get(row) ?? "")).forEach(remove);
    let next = list.firstElementChild;
    keys.forEach((key, index) => {
        if (next && rowKeys.get(next) === key) {
            next = next.nextElementSibling;
        } else {
            rowKeys.set(list.insertBefore(makeRow(index), next), key);
        }
    });
    [...list.children].slice(keys.length).forEach(remove);
}

/** @param {Element} element */
function remove(element) {
    element.remove();
}

/**
 * @param {string} broker
 * @param {string} topic
 * @param {...(string | Node)} children
 */
export function choiceRow(broker, topic, ...children) {
    const link = create("a", "", ...children);
    link.setAttribute("href", `#${new URLSearchParams(topic ? { broker, topic } : { broker })}`);
    return create("li", "", link);
}

/**
 * A list is one stop for Tab, however long it is; the arrows move within it.
 * @param {HTMLElement} list
 * @param {number} chosen An index, or -1.
 */
export function markChoice(list, chosen) {
    list.querySelectorAll("a").forEach((link, index) => {
        link.setAttribute("aria-current", String(index === chosen));
        link.tabIndex = index === Math.max(chosen, 0) ? 0 : -1;
    });
}

/**
 * Moves within a list of choices by the arrows, Home and End.
 * @param {HTMLElement} list
 * @param {HTMLElement} [above] The up arrow goes here from the first row.
 */
export function addArrowKeys(list, above) {
    list.addEventListener("keydown", (event) => {
        const links = [...list.querySelectorAll("a")];
        const at = links.findIndex((link) => link === event.target);
        const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: links.length - 1 }[
            event.key
        ];
        if (to !== undefined && !event.altKey) {
            event.preventDefault();
            (links[to] ?? (to < 0 ? above : null))?.focus();
        }
    });
}

/**
 * If painting removes, hides or disables what has the focus, its pane takes the focus.
 * @param {() => void} paint
 */
export function keepingFocus(paint) {
    const focused = document.activeElement;
    const pane = focused?.closest(".card");
    paint();
    const isLost = !focused?.checkVisibility() || focused.matches(":disabled");
    if (isLost && pane instanceof HTMLElement) {
        pane.focus({ preventScroll: true });
    }
}
