// OData filters, through the server SDK.
import assert from "node:assert/strict";
import { test } from "node:test";
import { odata } from "@azure/web-pubsub";
import { connect, connectAll, PROTOCOLS, received } from "./support/client.js";
import { sharedServer } from "./support/server.js";

const server = sharedServer();

test("a filter chooses among the connections of a hub", async (t) => {
    const hub = server.hub();
    const clients = {
        ana: await connect(t, hub, { userId: "ana", groups: ["red", "blue"] }),
        brien: await connect(t, hub, { userId: "O'Brien", groups: ["red"] }),
        nobody: await connect(t, hub, {}, { protocol: PROTOCOLS[0] }),
    };
    for (const [filter, expected] of [
        [odata`userId eq ${"O'Brien"}`, ["brien"]],
        [odata`userId eq ${null}`, ["nobody"]],
        [odata`connectionId ne ${clients.ana.id}`, ["brien", "nobody"]],
        [odata`length(userId) gt ${3}`, ["brien"]],
        ["'red' in groups and not('blue' in groups)", ["brien"]],
        ["userId in ('ana', 'eva') or length(groups) eq 0", ["ana", "nobody"]],
        ["startswith(tolower(USERID), 'o') and endswith(toupper(userId), 'EN')", ["brien"]],
        ["contains(userId, 'n') and indexof(userId, 'B') lt 0", ["ana"]],
        ["substring(trim(concat(' +', userId)), 0, 3) eq '+an'", ["ana"]],
        ["protocol eq 'json.webpubsub.azure.v1'", ["nobody"]],
        ["userId eq 'ANA'", []],
    ]) {
        await hub.sendToAll("hello", { filter });
        const all = await received(hub, ...Object.values(clients));
        const reached = Object.keys(clients).filter((_, index) => all[index].length > 0);
        assert.deepEqual(reached, expected, filter);
    }
});

test("a filter narrows a group or a user, together with exclusions", async (t) => {
    const hub = server.hub();
    const clients = await connectAll(
        t,
        hub,
        { userId: "ana", groups: ["red"] },
        { userId: "ana" },
        { userId: "eva", groups: ["red"] },
    );
    const filter = "userId eq 'ana'";
    await hub.group("red").sendToAll("group", { filter });
    await hub.sendToUser("ana", "user", { filter: "not('red' in groups)" });
    await hub.sendToAll("all", { filter, excludedConnections: [clients[1].id] });
    assert.deepEqual(await received(hub, ...clients), [["group", "all"], ["user"], []]);
});

test("a bad filter gets Azure's error, and nothing is sent", async (t) => {
    const hub = server.hub();
    const client = await connect(t, hub, { userId: "long name" });
    await assert.rejects(hub.sendToAll("hello", { filter: "invalid filter" }), (error) => {
        assert.equal(error.statusCode, 400);
        assert.equal(error.response.headers.get("x-ms-error-code"), "Error.BadRequest");
        assert.equal(
            JSON.parse(error.response.bodyAsText).message,
            "Invalid syntax for 'invalid filter': " +
                "Syntax error at position 14 in 'invalid filter'. (Parameter 'filter')",
        );
        return true;
    });
    for (const filter of ["not length(userId) gt 5", "userId", "true or userId gt 'a'"]) {
        await assert.rejects(hub.sendToAll("hello", { filter }), { statusCode: 400 }, filter);
    }
    assert.deepEqual(await received(hub, client), [[]]);
});
