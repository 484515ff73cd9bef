// What all the built-in pages do to their documents. Each imports this file as "./dom.js".

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 */
export function byId(id, type) {
    const element = document.getElementById(id);
    if (!(element instanceof type)) {
        throw new Error(`#${id} is not a ${type.name}`);
    }
    return element;
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(string | Node)} children A string becomes a text node, never markup.
 */
export function create(tag, className, ...children) {
    const element = Object.assign(document.createElement(tag), { className });
    element.append(...children);
    return element;
}

/**
 * Tells whether a list is scrolled to its end, and so should stay there as it grows.
 * @param {Element} list
 */
export function isAtEnd(list) {
    return list.scrollHeight - list.scrollTop - list.clientHeight < 40;
}

/**
 * Makes a double click on a button count once, since the first click may change what is there.
 * @param {HTMLElement} container
 */
export function ignoreSecondClicks(container) {
    /** @param {MouseEvent} event */
    const ignore = (event) => {
        if (event.detail > 1 && event.target instanceof HTMLButtonElement) {
            event.preventDefault();
            event.stopPropagation();
        }
    };
    container.addEventListener("click", ignore, { capture: true });
}
