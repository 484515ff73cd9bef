// Requests to the routes of recado-zmq_admin(8). Their paths are relative to the page.

const REFRESH_MS = 2000;
const TIMEOUT_S = 8;

/**
 * @typedef {object} Broker The last three members are there once it has been asked.
 * @property {string} id
 * @property {string} host
 * @property {number} control_port
 * @property {boolean} [answers]
 * @property {number} [topics]
 * @property {string} [problem]
 */

/**
 * @typedef {object} Answer It has either `resultados` or `error`.
 * @property {{brokers?: Broker[], listaTopicos?: unknown[], mensajes?: unknown[]}} [resultados]
 * @property {{codigo?: number, mensaje: string}} [error] With no code, the server is away.
 * @property {boolean} [inDoubt] The request has an error, but may have been carried out.
 */

/**
 * @param {string} path
 * @param {string} [method]
 * @param {AbortSignal[]} [signals] Any of these cancels the request.
 * @returns {Promise<Answer>}
 */
export async function ask(path, method = "GET", signals = []) {
    const timeout = AbortSignal.timeout(TIMEOUT_S * 1000);
    try {
        const response = await fetch(path, {
            method,
            signal: AbortSignal.any([timeout, ...signals]),
        });
        const { resultados, error } = await response.json();
        if (resultados || error?.mensaje) {
            return { resultados, error, inDoubt: response.status >= 500 };
        }
    } catch {
        // The answer below serves for this too.
    }
    const what = timeout.aborted ? `gave no answer in ${TIMEOUT_S} seconds` : "cannot be reached";
    return { error: { mensaje: `the admin server ${what}` }, inDoubt: true };
}

/** @param {string} broker */
export function topicsPath(broker) {
    return `broker/${encodeURIComponent(broker)}/topics`;
}

/** @param {{broker: string, topic: string}} queue */
export function queuePath({ broker, topic }) {
    return `${topicsPath(broker)}/${encodeURIComponent(topic)}`;
}

/** Keeps one pane fresh. Each has its own, so that a slow broker holds up no other. */
export class Poll {
    #current = new AbortController();

    /** @param {(answer: Answer) => void} show */
    constructor(show) {
        this.show = show;
    }

    stop() {
        this.#current.abort();
    }

    /** @param {string} path */
    async follow(path) {
        this.stop();
        const { signal } = (this.#current = new AbortController());
        while (!signal.aborted) {
            const answer = await ask(path, "GET", [signal]);
            if (!signal.aborted) {
                this.show(answer);
            }
            await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
            await new Promise(requestAnimationFrame); // which waits while the tab is hidden
        }
    }
}
