// The wording that the panes share.

/**
 * Leaves an unchanged text alone, or a screen reader would say it again at each refresh.
 * @param {Element} element
 * @param {string} text
 * @param {boolean} [failed]
 */
export function say(element, text, failed = false) {
    if (element.textContent !== text) {
        element.textContent = text;
    }
    element.classList.toggle("failed", failed);
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
    return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {string} text */
export function sentence(text) {
    return text.charAt(0).toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");
}

/** @param {unknown} value Other brokers may put anything where ours has a string. */
export function textOf(value) {
    return typeof value === "string" ? value : (JSON.stringify(value) ?? "");
}
