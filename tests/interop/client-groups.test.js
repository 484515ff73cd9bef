// Publishing and subscribing with the client SDK.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { bytes, connect, PROTOCOLS, received, refusal, ROLES } from "./support/client.js";
import { sharedServer } from "./support/server.js";
import { until } from "./support/wait.js";

const server = sharedServer();

for (const protocol of PROTOCOLS) {
    describe(protocol.name, () => {
        const member = (t, hub, userId) =>
            connect(t, hub, { userId, roles: ROLES, groups: ["lobby"] }, { protocol });

        test("a group's messages arrive between joinGroup and leaveGroup", async (t) => {
            const hub = server.hub();
            const ana = await connect(t, hub, { roles: ROLES }, { protocol });
            const eva = await connect(t, hub, { roles: ROLES }, { protocol });
            await ana.sdk.sendToGroup("lobby", "before", "text");
            await eva.sdk.joinGroup("lobby");
            await eva.sdk.joinGroup("lobby");
            await ana.sdk.sendToGroup("lobby", "during", "text");
            await eva.sdk.leaveGroup("lobby");
            await eva.sdk.leaveGroup("lobby");
            await ana.sdk.sendToGroup("lobby", "after", "text");
            assert.deepEqual(await received(hub, ana, eva), [[], ["during"]]);
        });

        test("each data type reaches members on both subprotocols", async (t) => {
            const hub = server.hub();
            const ana = await member(t, hub, "ana");
            const readers = await Promise.all(
                PROTOCOLS.map((each) => connect(t, hub, { groups: ["lobby"] }, { protocol: each })),
            );
            for (const [dataType, data] of [
                ["text", 'a "línea"\n\u0000😀'],
                ["text", "x".repeat(200_000)],
                ["json", { list: [1.5, false, null], data: { type: "ack" } }],
                ["binary", bytes(0, 1, 254, 255)],
            ]) {
                await ana.sdk.sendToGroup("lobby", data, dataType);
                for (const { messages } of readers) {
                    const got = await messages.next();
                    assert.deepEqual(
                        [got.group, got.fromUserId, got.dataType, got.data],
                        ["lobby", "ana", dataType, data],
                    );
                }
            }
        });

        test("noEcho skips the sending connection, not its user", async (t) => {
            const hub = server.hub();
            const [first, second] = [await member(t, hub, "ana"), await member(t, hub, "ana")];
            await first.sdk.sendToGroup("lobby", 1, "json", { noEcho: true });
            await first.sdk.sendToGroup("lobby", 2, "json");
            assert.deepEqual(await received(hub, first, second), [[2], [1, 2]]);
        });

        test("requests take effect in order, without waiting for acks", async (t) => {
            const hub = server.hub();
            const ana = await connect(t, hub, { roles: ROLES }, { protocol });
            const send = (data) => ana.sdk.sendToGroup("g", data, "json", { fireAndForget: true });
            await Promise.all([
                send(1),
                ana.sdk.joinGroup("g"),
                send(2),
                send(3),
                ana.sdk.leaveGroup("g"),
                send(4),
            ]);
            assert.deepEqual(await received(hub, ana), [[2, 3]]);
        });

        test("a repeated ackId is reported and not carried out", async (t) => {
            const hub = server.hub();
            const ana = await member(t, hub);
            for (const isDuplicated of [false, true]) {
                const result = await ana.sdk.sendToGroup("lobby", "once", "text", { ackId: 7 });
                assert.deepEqual(result, { ackId: 7, isDuplicated });
            }
            assert.deepEqual(await received(hub, ana), [["once"]]);
        });

        test("roles allow one group, or a pattern", async (t) => {
            const roles = ["webpubsub.joinLeaveGroup.a.*", "webpubsub.sendToGroups.a.*"];
            const { sdk } = await connect(t, server.hub(), { roles }, { protocol });
            const forbidden = refusal("Forbidden");
            await sdk.joinGroup("a.*");
            await assert.rejects(sdk.joinGroup("a.b"), forbidden);
            await assert.rejects(sdk.leaveGroup("a.b"), forbidden);
            await assert.rejects(sdk.sendToGroup("a.b.c", 1, "json", { ackId: 99 }), forbidden);
            const { isDuplicated } = await sdk.sendToGroup("a.b", 1, "json", { ackId: 99 });
            assert.equal(isDuplicated, false, "the id of a failed request may be used again");
        });

        test("pongs keep a quiet client from timing out", async (t) => {
            let pongs = 0;
            const counting = Object.create(protocol);
            counting.parseMessages = (input) => {
                const message = protocol.parseMessages(input);
                pongs += message?.kind === "pong" ? 1 : 0;
                return message;
            };
            const options = { keepAliveIntervalInMs: 20, keepAliveTimeoutInMs: 3000 };
            const client = await connect(t, server.hub(), {}, { protocol: counting, ...options });
            await until(() => pongs >= 3);
            assert.deepEqual(client.disconnections.items, []);
        });

        test("after a close, the client reconnects and rejoins its groups", async (t) => {
            const hub = server.hub();
            const ana = await connect(t, hub, { roles: ROLES }, { protocol, autoReconnect: true });
            await ana.sdk.joinGroup("lobby");
            await hub.closeConnection(ana.id);
            assert.notEqual((await ana.connections.next()).connectionId, ana.id);
            await hub.group("lobby").sendToAll("again");
            assert.equal((await ana.messages.next()).data, "again");
        });
    });
}
