// Finding and closing connections, and their permissions, through the server SDK.
import assert from "node:assert/strict";
import { test } from "node:test";
import { connect, connectAll, PROTOCOLS, received, refusal, ROLES } from "./support/client.js";
import { sharedServer } from "./support/server.js";
import { until } from "./support/wait.js";

const server = sharedServer();
const CLOSED = "Application server closed the connection.";

for (const protocol of PROTOCOLS) {
    test(`a connection and its user exist until stop(), on ${protocol.name}`, async (t) => {
        const hub = server.hub();
        const { id, sdk } = await connect(t, hub, { userId: "ana" }, { protocol });
        assert.equal(await hub.connectionExists(id), true);
        assert.equal(await hub.userExists("ana"), true);
        assert.equal(await hub.userExists("Ana"), false);
        sdk.stop();
        await until(async () => !(await hub.connectionExists(id)));
        assert.equal(await hub.userExists("ana"), false);
    });

    test(`closeConnection gives its reason and is final, on ${protocol.name}`, async (t) => {
        const hub = server.hub();
        const client = await connect(t, hub, {}, { protocol });
        await hub.closeConnection(client.id, { reason: 'adiós & "bye"' });
        const { connectionId, message } = await client.disconnections.next();
        assert.equal(connectionId, client.id);
        assert.equal(message.message, `${CLOSED} Reason: adiós & "bye"`);
        assert.equal(await hub.connectionExists(client.id), false);
    });
}

for (const [name, close, survivors] of [
    ["closeAllConnections", (hub, options) => hub.closeAllConnections(options), []],
    ["closeUserConnections", (hub, options) => hub.closeUserConnections("ana", options), [2]],
    [
        "group.closeAllConnections",
        (hub, options) => hub.group("a").closeAllConnections(options),
        [0],
    ],
]) {
    test(`${name} closes those and no others`, async (t) => {
        const hub = server.hub();
        const clients = await connectAll(
            t,
            hub,
            { userId: "ana" },
            { userId: "ana", groups: ["a"] },
            { userId: "eva", groups: ["a"] },
        );
        await close(hub, { reason: "done" });
        for (const [index, client] of clients.entries()) {
            assert.equal(await hub.connectionExists(client.id), survivors.includes(index));
            if (!survivors.includes(index)) {
                const { message } = await client.disconnections.next();
                assert.equal(message.message, `${CLOSED} Reason: done`);
            }
        }
        await close(server.hub()); // With nobody to close, it succeeds.
    });
}

test("a close needs no reason, and may be repeated", async (t) => {
    const hub = server.hub();
    const client = await connect(t, hub);
    await hub.closeConnection(client.id);
    await hub.closeConnection(client.id);
    assert.equal((await client.disconnections.next()).message.message, CLOSED);
});

for (const [permission, act] of [
    ["joinLeaveGroup", (sdk, group) => sdk.joinGroup(group)],
    ["sendToGroup", (sdk, group) => sdk.sendToGroup(group, "hello", "text")],
]) {
    /** Those of the groups "a" and "b" that allow the action. hasPermission must agree. */
    const allowed = async (hub, { id, sdk }) => {
        let groups = "";
        for (const targetName of ["a", "b"]) {
            if (await hub.hasPermission(id, permission, { targetName })) {
                await act(sdk, targetName);
                groups += targetName;
            } else {
                await assert.rejects(act(sdk, targetName), refusal("Forbidden"));
            }
        }
        return groups;
    };

    test(`${permission} is granted and revoked for one group, or for all`, async (t) => {
        const hub = server.hub();
        const client = await connect(t, hub);
        assert.equal(await allowed(hub, client), "");
        for (const [options, groups] of [
            [{ targetName: "a" }, "a"],
            [{}, "ab"],
        ]) {
            await hub.grantPermission(client.id, permission, options);
            assert.equal(await hub.hasPermission(client.id, permission, options), true);
            assert.equal(await allowed(hub, client), groups);
            await hub.revokePermission(client.id, permission, options);
            assert.equal(await hub.hasPermission(client.id, permission, options), false);
            assert.equal(await allowed(hub, client), "");
        }
    });

    test(`revoking ${permission} for a group overrides a role, and keeps membership`, async (t) => {
        const hub = server.hub();
        const client = await connect(t, hub, { roles: ROLES, groups: ["a"] });
        await hub.revokePermission(client.id, permission, { targetName: "a" });
        assert.equal(await allowed(hub, client), "b");
        await hub.group("a").sendToAll("still in");
        assert.deepEqual(await received(hub, client), [["still in"]]);
    });
}

test("an unknown connection has no permission, and cannot get one", async () => {
    const hub = server.hub();
    const request = ["unknown", "sendToGroup", { targetName: "a" }];
    await assert.rejects(hub.grantPermission(...request), {
        statusCode: 404,
        code: "Error.Connection.NotExisted",
    });
    await hub.revokePermission(...request);
    assert.equal(await hub.hasPermission(...request), false);
});
