// System events, state and handler selection, with the Express middleware.
import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { test } from "node:test";
import { clientUrl, connect, connectTo, received, refusal, ROLES } from "./support/client.js";
import { echo, startApplication } from "./support/upstream.js";
import { Inbox } from "./support/wait.js";

test("connect shows the request, signed and without its token", async (t) => {
    const requests = new Inbox("connect events");
    const { server, hub } = await startApplication(t, {
        handleConnect(request, response) {
            requests.put(request);
            response.success();
        },
    });
    const url = await clientUrl(hub, { userId: "ana", roles: ROLES });
    const client = await connectTo(t, `${url}&tag=a%20b&tag=%C3%B1`);

    const { context, claims, queries, headers, subprotocols } = await requests.next();
    const digest = createHmac("sha256", server.key).update(client.id).digest("hex");
    assert.deepEqual(
        [context.hub, context.connectionId, context.userId, context.origin, context.signature],
        ["chat", client.id, "ana", "localhost", `sha256=${digest}`],
    );
    assert.deepEqual([claims.sub, claims.role], [["ana"], ROLES]);
    assert.deepEqual(queries, { tag: ["a b", "ñ"] });
    assert.deepEqual(subprotocols, ["json.reliable.webpubsub.azure.v1"]);
    const [, host] = Object.entries(headers).find(([name]) => name.toLowerCase() === "host");
    assert.deepEqual(host, [`localhost:${server.port}`]);
});

test("the reply to connect replaces the user, roles and groups", async (t) => {
    const reply = { userId: "eva", roles: ["webpubsub.sendToGroup"], groups: ["new"] };
    const { hub, connected } = await startApplication(t, {
        handleConnect: (_request, response) => response.success(reply),
    });
    const client = await connect(t, hub, { userId: "ana", roles: ROLES, groups: ["old"] });
    assert.equal(client.userId, "eva");
    assert.equal((await connected.next()).context.userId, "eva");
    await assert.rejects(client.sdk.joinGroup("other"), refusal("Forbidden"));
    await client.sdk.sendToGroup("old", "old", "text");
    await client.sdk.sendToGroup("new", "new", "text");
    assert.deepEqual(await received(hub, client), [["new"]]);
});

test("a refusal becomes the handshake's status, and no event follows", async (t) => {
    const { hub, connected, disconnected } = await startApplication(t, {
        handleConnect({ context: { userId } }, response) {
            if (userId === "stranger") {
                response.fail(401, "who are you?");
            } else if (userId === "confused") {
                response.failWith({ code: 400 });
            } else {
                response.success();
            }
        },
    });
    await assert.rejects(connect(t, hub, { userId: "stranger" }), /401/);
    await assert.rejects(connect(t, hub, { userId: "confused" }), /400/);
    (await connect(t, hub, { userId: "ana" })).sdk.stop();
    assert.equal((await connected.next()).context.userId, "ana");
    assert.equal((await disconnected.next()).context.userId, "ana");
});

test("onConnected finds the connection through the REST API", async (t) => {
    const { hub } = await startApplication(t, {
        onConnected: ({ context }) => hub.sendToConnection(context.connectionId, "welcome"),
    });
    const client = await connect(t, hub);
    assert.equal((await client.messages.next()).data, "welcome");
});

test("state follows its connection from connect to disconnected", async (t) => {
    const { hub, connected, disconnected } = await startApplication(t, {
        handleConnect({ context }, response) {
            response.setState("name", `${context.userId} ñ`);
            response.success();
        },
        handleUserEvent({ context, data }, response) {
            response.setState("total", (context.states.total ?? 0) + data);
            response.success();
        },
    });
    const ana = await connect(t, hub, { userId: "ana" });
    assert.deepEqual((await connected.next()).context.states, { name: "ana ñ" });
    const eva = await connect(t, hub, { userId: "eva" });
    await Promise.all([1, 2, 3].map((number) => ana.sdk.sendEvent("add", number, "json")));
    await eva.sdk.sendEvent("add", 100, "json");

    await hub.closeConnection(ana.id, { reason: "closing time" });
    const { context, reason } = await disconnected.next();
    assert.deepEqual(context.states, { name: "ana ñ", total: 6 });
    assert.match(reason, /closing time/);
});

test("a handler's 500 is retried", async (t) => {
    let attempts = 0;
    const handleUserEvent = (request, response) =>
        ++attempts < 3 ? response.fail(500) : echo(request, response);
    const { hub } = await startApplication(t, { handleUserEvent }, (url) => ({
        args: ["--upstream", url, "--upstream-retry", "10"],
    }));
    const { sdk } = await connect(t, hub);
    assert.equal((await sdk.invokeEvent("e", "hello", "text")).data, "hello");
    assert.equal(attempts, 3);
});

test("allowedEndpoints admits this server, with its port", async (t) => {
    const allowedEndpoints = ["https://other.example", "https://localhost:8443"];
    const { hub, connected } = await startApplication(t, { allowedEndpoints });
    const client = await connect(t, hub);
    assert.equal((await connected.next()).context.connectionId, client.id);
});

test("allowedEndpoints without this server fails validation, and the log says why", async (t) => {
    const allowedEndpoints = ["https://other.example"];
    const { server, hub, connected } = await startApplication(t, { allowedEndpoints });
    await assert.rejects(connect(t, hub), /: 5\d\d/);
    await server.printed(/validation of http:\/\/127\.0\.0\.1.* failed.*WebHook-Allowed-Origin/);
    assert.deepEqual(connected.items, []);
});

test("a configured handler gets the events that it names, and no others", async (t) => {
    const handleConnect = (_request, response) => response.fail(401);
    const { hub, connected, disconnected } = await startApplication(t, { handleConnect }, (url) => {
        const handler = {
            urlTemplate: url,
            systemEvents: ["disconnected"],
            userEventPattern: "a,b",
        };
        return { config: { hubs: { chat: { eventHandlers: [handler] } } } };
    });
    const { id, sdk } = await connect(t, hub);
    assert.equal((await sdk.invokeEvent("B", "hello", "text")).data, "hello");
    await assert.rejects(sdk.sendEvent("c", "hello", "text"), refusal("InternalServerError"));
    sdk.stop();
    assert.equal((await disconnected.next()).context.connectionId, id);
    assert.deepEqual(connected.items, []);
});
