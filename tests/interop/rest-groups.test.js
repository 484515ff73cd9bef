// Group membership and its listing, through the server SDK.
import assert from "node:assert/strict";
import { test } from "node:test";
import { connect, connectAll, received } from "./support/client.js";
import { sharedServer } from "./support/server.js";

const server = sharedServer();

async function collect(iterable) {
    const all = [];
    for await (const item of iterable) {
        all.push(item);
    }
    return all;
}

/** For each client, those of the groups "a" and "b" whose messages it gets. */
async function memberships(hub, ...clients) {
    await hub.group("a").sendToAll("a");
    await hub.group("b").sendToAll("b");
    return (await received(hub, ...clients)).map((groups) => groups.join(""));
}

test("addConnection, removeConnection and groupExists", async (t) => {
    const hub = server.hub();
    const client = await connect(t, hub);
    assert.equal(await hub.groupExists("a"), false);
    await hub.group("a").addConnection(client.id);
    await hub.group("a").addConnection(client.id);
    assert.equal(await hub.groupExists("a"), true);
    assert.deepEqual(await memberships(hub, client), ["a"]);

    await hub.group("a").removeConnection(client.id);
    assert.equal(await hub.groupExists("a"), false);
    assert.deepEqual(await memberships(hub, client), [""]);
});

test("addUser takes the user's present connections, and removeUser undoes it", async (t) => {
    const hub = server.hub();
    const ana = { userId: "ana" };
    const clients = await connectAll(t, hub, ana, ana, { userId: "eva", groups: ["a"] });
    await hub.group("a").addUser("ana");
    clients.push(await connect(t, hub, ana));
    assert.deepEqual(await memberships(hub, ...clients), ["a", "a", "a", ""]);
    await hub.group("a").removeUser("ana");
    assert.deepEqual(await memberships(hub, ...clients), ["", "", "a", ""]);
});

test("removeUserFromAllGroups and removeConnectionFromAllGroups", async (t) => {
    const hub = server.hub();
    const [ana, eva] = ["ana", "eva"].map((userId) => ({ userId, groups: ["a", "b"] }));
    const clients = await connectAll(t, hub, ana, ana, eva, eva);
    await hub.removeUserFromAllGroups("ana");
    await hub.removeConnectionFromAllGroups(clients[2].id);
    assert.deepEqual(await memberships(hub, ...clients), ["", "", "", "ab"]);
});

test("addConnectionsToGroups and removeConnectionsFromGroups", async (t) => {
    const hub = server.hub();
    const clients = await connectAll(t, hub, { userId: "ana" }, { userId: "eva" }, {});
    await hub.addConnectionsToGroups(["a", "b"], "userId ne null");
    assert.deepEqual(await memberships(hub, ...clients), ["ab", "ab", ""]);
    await hub.removeConnectionsFromGroups(["a", "b"], "userId eq 'eva' and 'a' in groups");
    assert.deepEqual(await memberships(hub, ...clients), ["ab", "", ""]);
    await assert.rejects(hub.addConnectionsToGroups(["a"], "userId eq"), { statusCode: 400 });
});

test("adding the unknown gets 404, and removing it succeeds", async () => {
    const hub = server.hub();
    await assert.rejects(hub.group("a").addConnection("unknown"), { statusCode: 404 });
    await assert.rejects(hub.group("a").addUser("unknown"), { statusCode: 404 });
    await hub.group("a").removeConnection("unknown");
    await hub.group("a").removeUser("unknown");
    await hub.removeConnectionFromAllGroups("unknown");
    await hub.removeUserFromAllGroups("unknown");
});

test("listConnections pages through a group in order", async (t) => {
    const hub = server.hub();
    const group = hub.group("the lobby/ñ");
    const claims = [..."abcde"].map((userId) => ({ userId, groups: [group.groupName] }));
    const members = (await connectAll(t, hub, ...claims))
        .map(({ id, userId }) => ({ connectionId: id, userId }))
        .sort((a, b) => (a.connectionId < b.connectionId ? -1 : 1));
    await connect(t, hub, { userId: "outsider" });
    const pages = async (options) => collect((await group.listConnections(options)).byPage());

    assert.deepEqual(await collect(await group.listConnections()), members);
    const [a, b, c, d, e] = members;
    assert.deepEqual(await pages({ maxPageSize: 2 }), [[a, b], [c, d], [e]]);
    assert.deepEqual(await pages({ maxPageSize: 2, top: 3 }), [[a, b], [c]]);
    assert.deepEqual(await pages({ top: 1 }), [[a]]);
    assert.deepEqual(await collect(await hub.group("unknown").listConnections()), []);
});

test("a listing skips nobody when members leave between its pages", async (t) => {
    const hub = server.hub();
    const group = hub.group("a");
    const clients = await connectAll(t, hub, ...Array(5).fill({ groups: ["a"] }));
    const listed = [];
    for await (const { connectionId } of await group.listConnections({ maxPageSize: 2 })) {
        listed.push(connectionId);
        await group.removeConnection(connectionId);
    }
    assert.deepEqual(listed, clients.map(({ id }) => id).sort());
});
