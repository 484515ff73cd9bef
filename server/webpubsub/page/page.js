// A small client of json.webpubsub.azure.v1. What a peer sends reaches the document only through
// textContent, and the URL, which holds a token, is neither stored nor shown in the log.

const SUBPROTOCOL = "json.webpubsub.azure.v1";
const MAX_ENTRIES = 500;
const MAX_SHOWN_CHARACTERS = 4000;

/**
 * @typedef {object} Frame What the server sends; `type` decides which members are there.
 * @property {string} type
 * @property {string} [event]
 * @property {string} [connectionId]
 * @property {string | null} [userId]
 * @property {string} [message]
 * @property {string} [group]
 * @property {string | null} [fromUserId]
 * @property {string} [dataType]
 * @property {unknown} [data]
 * @property {{streamId: string, endOfStream?: boolean}} [stream]
 * @property {number} [ackId]
 * @property {boolean} [success]
 * @property {{name: string, message: string}} [error]
 */

/**
 * @typedef {object} Session One attempt to connect, and the connection that it becomes.
 * @property {WebSocket} socket
 * @property {Record<string, unknown>} claims Those of the token, unverified.
 * @property {string} hub
 * @property {boolean} connected
 * @property {string} disconnectReason The message of the server's `disconnected` frame.
 * @property {number} lastAckId
 * @property {Map<number, {action: string, onSuccess?: () => void}>} awaitingAck
 */

/** @type {Session | null} */
let session = null;

/* The document */

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 */
function byId(id, type) {
    const element = document.getElementById(id);
    if (!(element instanceof type)) {
        throw new Error(`#${id} is not a ${type.name}`);
    }
    return element;
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {string} [text]
 */
function create(tag, className, text = "") {
    return Object.assign(document.createElement(tag), { className, textContent: text });
}

const ui = {
    status: byId("status", HTMLElement),
    connectForm: byId("connect-form", HTMLFormElement),
    url: byId("url", HTMLInputElement),
    urlProblem: byId("url-problem", HTMLElement),
    connect: byId("connect", HTMLButtonElement),
    help: byId("help", HTMLDetailsElement),
    tokenOptions: byId("token-options", HTMLElement),
    joinForm: byId("join-form", HTMLFormElement),
    joinFields: byId("join-fields", HTMLFieldSetElement),
    joinGroup: byId("join-group", HTMLInputElement),
    groups: byId("groups", HTMLElement),
    publishForm: byId("publish-form", HTMLFormElement),
    publishFields: byId("publish-fields", HTMLFieldSetElement),
    publishGroup: byId("publish-group", HTMLInputElement),
    dataType: byId("data-type", HTMLSelectElement),
    data: byId("data", HTMLTextAreaElement),
    dataProblem: byId("data-problem", HTMLElement),
    echo: byId("echo", HTMLInputElement),
    log: byId("log", HTMLElement),
    clear: byId("clear", HTMLButtonElement),
};

/**
 * @param {"closed" | "connecting" | "open"} state
 * @param {string} text
 */
function showState(state, text) {
    ui.status.dataset.state = state;
    ui.status.textContent = text;
    ui.url.readOnly = state !== "closed";
    ui.connect.textContent = { closed: "Connect", connecting: "Cancel", open: "Disconnect" }[state];
    ui.connect.classList.toggle("primary", state === "closed");
    ui.joinFields.disabled = ui.publishFields.disabled = state !== "open";
}

/**
 * Says what is wrong with a field, or with an empty text that nothing is.
 * @param {HTMLElement} field
 * @param {HTMLElement} note
 * @param {string} text
 */
function showProblem(field, note, text) {
    note.textContent = text;
    field.setAttribute("aria-invalid", String(text !== ""));
}

/* The log */

/** @type {HTMLElement[]} Entries wait for the next paint, so a flood costs one layout for each. */
const unpainted = [];

function paintLog() {
    const following = ui.log.scrollHeight - ui.log.scrollTop - ui.log.clientHeight < 40;
    ui.log.append(...unpainted.splice(0));
    while (ui.log.childElementCount > MAX_ENTRIES) {
        ui.log.firstElementChild?.remove();
    }
    if (following) {
        ui.log.scrollTop = ui.log.scrollHeight;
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
function log(kind, summary, data) {
    const entry = create("div", `entry ${kind}`);
    entry.append(
        create("time", "", new Date().toTimeString().slice(0, 8)),
        create("span", "kind", kind),
        create("span", "summary", clip(summary)),
    );
    if (data) {
        entry.append(create("div", "data", clip(data)));
    }
    if (unpainted.push(entry) === 1) {
        requestAnimationFrame(paintLog);
    } else if (unpainted.length > MAX_ENTRIES) {
        unpainted.shift();
    }
}

/* Requests */

/**
 * Sends a request, and logs `action` when its ack comes.
 * @param {string} action
 * @param {Record<string, unknown>} members
 * @param {{json?: string, onSuccess?: () => void}} options `json` becomes `data` as it is written,
 *     since parsing would round large numbers.
 */
function request(action, members, { json, onSuccess }) {
    if (!session?.connected) {
        return;
    }
    const ackId = ++session.lastAckId;
    const text = JSON.stringify({ ...members, ackId });
    session.awaitingAck.set(ackId, { action, onSuccess });
    session.socket.send(json === undefined ? text : `${text.slice(0, -1)},"data":${json}}`);
}

/** @param {string} group */
function showGroup(group) {
    if ([...ui.groups.children].some((chip) => chip.firstChild?.textContent === group)) {
        return;
    }
    const chip = create("li", "", group);
    const leave = create("button", "", "×");
    leave.setAttribute("type", "button");
    leave.setAttribute("aria-label", `Leave ${group}`);
    leave.title = "Leave";
    leave.addEventListener("click", () => {
        const onSuccess = () => {
            if (document.activeElement === leave) {
                ui.joinGroup.focus();
            }
            chip.remove();
        };
        request(`Leave ${group}`, { type: "leaveGroup", group }, { onSuccess });
    });
    chip.append(leave);
    ui.groups.append(chip);
}

function join() {
    const group = ui.joinGroup.value;
    const onSuccess = () => {
        showGroup(group);
        ui.publishGroup.value = group;
    };
    request(`Join ${group}`, { type: "joinGroup", group }, { onSuccess });
}

function publish() {
    const group = ui.publishGroup.value;
    const dataType = ui.dataType.value;
    const json = dataType === "json" ? ui.data.value : JSON.stringify(ui.data.value);
    try {
        // The server ends a connection that sends invalid JSON or a null.
        if (JSON.parse(json) === null) {
            showProblem(ui.data, ui.dataProblem, "A message cannot be null.");
            return;
        }
    } catch (error) {
        showProblem(ui.data, ui.dataProblem, `Not JSON. ${/** @type {Error} */ (error).message}`);
        return;
    }
    showProblem(ui.data, ui.dataProblem, "");
    const members = { type: "sendToGroup", group, dataType, noEcho: !ui.echo.checked };
    request(`Publish to ${group}`, members, { json });
    ui.data.select();
}

/* Frames from the server */

/**
 * The text of a frame's `data` as the publisher wrote it, with every digit of its numbers.
 * @param {string} text A valid JSON object.
 */
function dataAsWritten(text) {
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

/**
 * @param {Frame} frame
 * @param {string} text
 */
function onMessage(frame, text) {
    const sender = frame.fromUserId ? `${frame.fromUserId} to` : "To";
    const parts = [
        frame.group === undefined ? "From the server" : `${sender} ${frame.group}`,
        frame.dataType === "binary" ? "binary, as base64" : frame.dataType,
    ];
    if (frame.stream) {
        parts.push(`${frame.stream.endOfStream ? "end of " : ""}stream ${frame.stream.streamId}`);
    }
    const data = frame.dataType === "json" ? dataAsWritten(text) : String(frame.data ?? "");
    log("message", parts.join(" · "), data);
}

/**
 * @param {Session} current
 * @param {Frame} frame
 */
function onAck(current, { ackId = 0, success, error }) {
    const pending = current.awaitingAck.get(ackId);
    if (!pending) {
        return;
    }
    current.awaitingAck.delete(ackId);
    if (success) {
        log("ack", pending.action);
        pending.onSuccess?.();
    } else {
        log("error", `${pending.action} failed. ${error?.name}: ${error?.message}`);
    }
}

/**
 * @param {Session} current
 * @param {Frame} frame
 */
function onConnected(current, { userId, connectionId }) {
    const text = `Connected to ${current.hub}${userId ? ` as ${userId}` : ""}`;
    current.connected = true;
    showState("open", text);
    log("system", `${text} · connection ${connectionId}`);
    for (const group of [current.claims["webpubsub.group"] ?? []].flat()) {
        showGroup(String(group));
    }
    ui.help.open = false;
    ui.joinGroup.focus();
}

/**
 * @param {Session} current
 * @param {string} text
 */
function onFrame(current, text) {
    /** @type {Frame} */
    const frame = JSON.parse(text);
    if (frame.type === "message") {
        onMessage(frame, text);
    } else if (frame.type === "ack") {
        onAck(current, frame);
    } else if (frame.event === "connected") {
        onConnected(current, frame);
    } else if (frame.event === "disconnected") {
        current.disconnectReason = frame.message ?? "";
    }
}

/* The connection */

/**
 * @param {URL} url
 * @returns {Record<string, unknown>} Nothing, if the URL has no readable token.
 */
function claimsOf(url) {
    try {
        const payload = url.searchParams.get("access_token")?.split(".")[1] ?? "";
        const bytes = atob(payload.replaceAll("-", "+").replaceAll("_", "/"));
        const utf8 = Uint8Array.from(bytes, (byte) => byte.charCodeAt(0));
        return { ...JSON.parse(new TextDecoder().decode(utf8)) };
    } catch {
        return {};
    }
}

/**
 * A browser hides the status of a refused handshake, so the token is all there is to go by.
 * @param {Record<string, unknown>} claims
 */
function likelyCause({ exp }) {
    if (typeof exp !== "number") {
        return "The URL has no readable access_token. Was all of it pasted?";
    }
    if (exp * 1000 < Date.now()) {
        return `The token expired on ${new Date(exp * 1000).toLocaleString()}.`;
    }
    return "Check that the server is running, and that the URL was made with its key.";
}

function endSession() {
    session?.socket.close(1000);
    session = null;
    ui.groups.replaceChildren();
    showState("closed", "Not connected");
}

/**
 * @param {Session} current
 * @param {CloseEvent} event
 */
function onClose(current, { code, reason }) {
    endSession();
    if (current.connected) {
        const why = current.disconnectReason || reason || "The connection was lost.";
        log("error", `Disconnected, with code ${code}. ${why}`);
    } else {
        log("error", "Could not connect.");
        showProblem(ui.url, ui.urlProblem, `Could not connect. ${likelyCause(current.claims)}`);
    }
}

function connect() {
    const text = ui.url.value.trim();
    if (!/^wss?:\/\//i.test(text)) {
        showProblem(ui.url, ui.urlProblem, "A client URL starts with ws:// or wss://.");
        return;
    }
    let socket;
    try {
        socket = new WebSocket(text, SUBPROTOCOL);
    } catch (error) {
        const insecure = error instanceof DOMException && error.name === "SecurityError";
        const problem = insecure ? "An https page needs a wss:// URL." : "That is not a valid URL.";
        showProblem(ui.url, ui.urlProblem, problem);
        return;
    }
    const url = new URL(socket.url);
    /** @type {Session} */
    const current = {
        socket,
        claims: claimsOf(url),
        hub: url.pathname.match(/\/hubs\/([^/]+)/)?.[1] ?? url.searchParams.get("hub") ?? url.host,
        connected: false,
        disconnectReason: "",
        lastAckId: 0,
        awaitingAck: new Map(),
    };
    // A socket that was given up may still report, after another has taken its place.
    socket.onmessage = (event) => session === current && onFrame(current, event.data);
    socket.onclose = (event) => session === current && onClose(current, event);
    session = current;
    showProblem(ui.url, ui.urlProblem, "");
    showState("connecting", "Connecting…");
}

function disconnect() {
    endSession();
    log("system", "Disconnected.");
}

/* Wiring */

/**
 * @param {HTMLFormElement} form
 * @param {() => void} action
 */
function onSubmit(form, action) {
    form.addEventListener("submit", (event) => {
        event.preventDefault();
        action();
    });
}

onSubmit(ui.connectForm, () => (session ? disconnect() : connect()));
onSubmit(ui.joinForm, join);
onSubmit(ui.publishForm, publish);
ui.clear.addEventListener("click", () => ui.log.replaceChildren());
ui.data.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && !event.shiftKey && !event.isComposing) {
        event.preventDefault();
        ui.publishForm.requestSubmit();
    }
});

// The command in the help makes a URL for the server that this page came from.
const portOption = ["", "8080"].includes(location.port) ? "" : ` -p ${location.port}`;
ui.tokenOptions.textContent = portOption + (location.protocol === "https:" ? " --tls" : "");
