// A message's data, between what a person types or reads and the JSON of a frame.

/**
 * Gives the JSON for a frame's `data`. The server ends a connection that sends invalid data.
 * @param {string} dataType
 * @param {string} typed
 * @throws {Error} Its message says what is wrong with the text.
 */
export function encodeData(dataType, typed) {
    if (dataType === "binary") {
        try {
            return JSON.stringify(btoa(atob(typed)));
        } catch (cause) {
            throw new Error("Not base64. For example, AQID is the bytes 1, 2 and 3.", { cause });
        }
    }
    if (dataType === "text") {
        return JSON.stringify(typed);
    }
    let value;
    try {
        value = JSON.parse(typed);
    } catch (cause) {
        throw new Error(`Not JSON. ${/** @type {Error} */ (cause).message}`, { cause });
    }
    if (value === null) {
        throw new Error("A message cannot be null.");
    }
    return typed;
}

/**
 * The text of a frame's `data` as the publisher wrote it, with every digit of its numbers.
 * @param {string} text A valid JSON object.
 */
export function dataAsWritten(text) {
    let depth = 0;
    let start = -1;
    let previous = "";
    for (const { 0: token, index } of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]:,]/g)) {
        if (depth === 1 && start >= 0 && (token === "," || token === "}")) {
            return text.slice(start, index).trim();
        }
        if (depth === 1 && token === ":" && previous === '"data"') {
            start = index + 1;
        }
        depth += Number(token === "{" || token === "[") - Number(token === "}" || token === "]");
        previous = token;
    }
    return "";
}
