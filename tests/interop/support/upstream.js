// An application that handles events with Microsoft's Express middleware.
import { once } from "node:events";
import { WebPubSubEventHandler } from "@azure/web-pubsub-express";
import express from "express";
import { defer } from "./cleanup.js";
import { ownServer } from "./server.js";
import { Inbox } from "./wait.js";

/** Replies to a user event with its own payload. */
export function echo({ data, dataType }, response) {
    response.success(dataType === "json" ? JSON.stringify(data) : data, dataType);
}

/**
 * Starts a handler for the hub "chat" with the middleware's `options`, and a server that sends it
 * events: all of them, or as the options that `configure` makes from the handler's URL say.
 */
export async function startApplication(
    t,
    options = {},
    configure = (url) => ({ args: ["--upstream", url] }),
) {
    const connected = new Inbox("connected events");
    const disconnected = new Inbox("disconnected events");
    const handler = new WebPubSubEventHandler("chat", {
        onConnected: connected.put,
        onDisconnected: disconnected.put,
        handleUserEvent: echo,
        ...options,
    });
    const listener = express().use(handler.getMiddleware()).listen(0, "127.0.0.1");
    await once(listener, "listening");
    defer(t, () => listener.close().closeAllConnections());

    const url = `http://127.0.0.1:${listener.address().port}${handler.path}`;
    const server = await ownServer(t, configure(url));
    return { server, hub: server.hub("chat"), connected, disconnected };
}
