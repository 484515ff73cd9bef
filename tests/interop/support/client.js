// Clients that keep what they receive, and that stop with their test.
import { once } from "node:events";
import {
    WebPubSubClient,
    WebPubSubJsonProtocol,
    WebPubSubJsonReliableProtocol,
} from "@azure/web-pubsub-client";
import WebSocket from "ws";
import { defer } from "./cleanup.js";
import { Inbox } from "./wait.js";

export const PROTOCOLS = [WebPubSubJsonProtocol(), WebPubSubJsonReliableProtocol()];
export const ROLES = ["webpubsub.joinLeaveGroup", "webpubsub.sendToGroup"];

/** Starts the client SDK on a URL or a credential. It neither retries nor pings, unless told to. */
export async function connectTo(t, url, options = {}) {
    const sdk = new WebPubSubClient(url, {
        autoReconnect: false,
        messageRetryOptions: { maxRetries: 0 },
        // The SDK's timers outlive stop(), and would hold the process for 40 seconds.
        keepAliveIntervalInMs: 0,
        keepAliveTimeoutInMs: 0,
        ...options,
    });
    const client = {
        sdk,
        messages: new Inbox("messages"),
        connections: new Inbox("connected events"),
        disconnections: new Inbox("disconnected events"),
    };
    sdk.on("group-message", ({ message }) => client.messages.put(message));
    sdk.on("server-message", ({ message }) => client.messages.put(message));
    sdk.on("connected", client.connections.put);
    sdk.on("disconnected", client.disconnections.put);
    defer(t, () => sdk.stop());
    await sdk.start();
    const { connectionId, userId } = await client.connections.next();
    return Object.assign(client, { id: connectionId, userId });
}

export async function clientUrl(hub, claims) {
    return (await hub.getClientAccessToken(claims)).url;
}

/** The same, with a token that the server SDK makes from `claims`. */
export async function connect(t, hub, claims, options) {
    return connectTo(t, await clientUrl(hub, claims), options);
}

/** One client for each set of claims. */
export function connectAll(t, hub, ...claims) {
    return Promise.all(claims.map((each) => connect(t, hub, each)));
}

/** A WebSocket with no subprotocol. Text arrives as a string, and binary as a Buffer. */
export async function connectSimple(t, url) {
    const socket = new WebSocket(url);
    const client = { socket, messages: new Inbox("frames"), closes: new Inbox("close codes") };
    socket.on("message", (data, binary) => client.messages.put(binary ? data : String(data)));
    socket.on("close", client.closes.put);
    defer(t, () => socket.terminate());
    await once(socket, "open");
    return client;
}

/**
 * The data of what each client has received since it was last asked. A marker sent behind those
 * messages shows that no more are coming, without a wait.
 */
export function received(hub, ...clients) {
    const marker = "end of messages";
    return Promise.all(
        clients.map(async ({ id, messages }) => {
            await hub.sendToConnection(id, marker);
            const all = [];
            for (let next; (next = await messages.next()).data !== marker;) {
                all.push(next.data);
            }
            return all;
        }),
    );
}

/** For assert.rejects: the error of a request that the server answered with the error `name`. */
export function refusal(name) {
    return (error) => error.errorDetail?.name === name;
}

export function bytes(...values) {
    return Uint8Array.from(values).buffer;
}
