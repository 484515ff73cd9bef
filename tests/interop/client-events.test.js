// User events, from the client SDK to the Express handler and back.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { bytes, connect, PROTOCOLS, received, refusal, ROLES } from "./support/client.js";
import { echo, startApplication } from "./support/upstream.js";
import { Inbox } from "./support/wait.js";

const PAYLOADS = [
    ["text", 'a "línea"\n\u0000😀'],
    ["text", "x".repeat(200_000)],
    ["json", { list: [1, null, "ñ"] }],
    ["binary", bytes(0, 1, 254, 255)],
];

/** An application whose events wait for the test to answer them. */
async function startManual(t) {
    const events = new Inbox("user events");
    const handleUserEvent = (request, response) => events.put({ request, response });
    return { events, ...(await startApplication(t, { handleUserEvent })) };
}

for (const protocol of PROTOCOLS) {
    describe(protocol.name, () => {
        test("sendEvent carries each data type, and the reply precedes the ack", async (t) => {
            const { hub } = await startApplication(t);
            const client = await connect(t, hub, {}, { protocol });
            const bystander = await connect(t, hub);
            for (const [dataType, data] of PAYLOADS) {
                await client.sdk.sendEvent("echo", data, dataType);
                const replies = client.messages.items.splice(0);
                assert.deepEqual(
                    replies.map((reply) => [reply.from, reply.dataType, reply.data]),
                    [["server", dataType, data]],
                );
            }
            assert.deepEqual(await received(hub, bystander), [[]]);
        });

        test("invokeEvent returns the reply, and no message", async (t) => {
            const { hub } = await startApplication(t);
            const client = await connect(t, hub, {}, { protocol });
            for (const [dataType, data] of PAYLOADS) {
                const invocationId = `call "${dataType}"`;
                const result = await client.sdk.invokeEvent("e", data, dataType, { invocationId });
                assert.deepEqual(result, { invocationId, dataType, data });
            }
            assert.deepEqual(await received(hub, client), [[]]);
        });

        test("the handler learns who sent what, and may reply with nothing", async (t) => {
            const { hub, events } = await startManual(t);
            const client = await connect(t, hub, { userId: "ana" }, { protocol });
            const sent = client.sdk.sendEvent("Order.placed-1", "tea", "text");
            const { request, response } = await events.next();
            const { eventName, connectionId, userId } = request.context;
            assert.deepEqual(
                [eventName, connectionId, userId, request.data],
                ["Order.placed-1", client.id, "ana", "tea"],
            );
            response.success();
            await sent;

            const invoked = client.sdk.invokeEvent("order", "tea", "text");
            (await events.next()).response.success();
            assert.equal((await invoked).data, undefined);
            assert.deepEqual(await received(hub, client), [[]]);
        });

        test("a failed event is reported, and the connection stays", async (t) => {
            const { hub } = await startApplication(t, {
                handleUserEvent: (request, response) =>
                    request.data === "bad" ? response.fail(400) : echo(request, response),
            });
            const { sdk } = await connect(t, hub, {}, { protocol });
            const failure = refusal("InternalServerError");
            await assert.rejects(sdk.sendEvent("e", "bad", "text"), failure);
            await assert.rejects(sdk.invokeEvent("e", "bad", "text"), failure);
            assert.equal((await sdk.invokeEvent("e", "good", "text")).data, "good");
        });

        test("a cancelled invocation leaves the connection usable", async (t) => {
            const { hub, events } = await startManual(t);
            const { sdk } = await connect(t, hub, {}, { protocol });
            const controller = new AbortController();
            const first = sdk.invokeEvent("e", 1, "json", { abortSignal: controller.signal });
            const cancelled = await events.next();
            controller.abort();
            await assert.rejects(first, { name: "InvocationError" });
            cancelled.response.success("late", "text");

            const second = sdk.invokeEvent("e", 2, "json");
            const { request, response } = await events.next();
            echo(request, response);
            assert.equal((await second).data, 2);
        });

        test("a slow handler delays its own connection only", async (t) => {
            const { hub, events } = await startManual(t);
            const claims = { roles: ROLES, groups: ["lobby"] };
            const slow = await connect(t, hub, claims, { protocol });
            const quick = await connect(t, hub, claims, { protocol });
            await slow.sdk.sendEvent("e", "slow", "text", { fireAndForget: true });
            const behind = slow.sdk.sendToGroup("lobby", "behind", "text");
            const held = await events.next();

            const overtaking = quick.sdk.sendEvent("e", "quick", "text");
            (await events.next()).response.success();
            await overtaking;
            await quick.sdk.sendToGroup("lobby", "ahead", "text");
            assert.deepEqual(await received(hub, slow, quick), [["ahead"], ["ahead"]]);

            held.response.success("reply", "text");
            await behind;
            assert.deepEqual(await received(hub, slow, quick), [["reply", "behind"], ["behind"]]);
        });
    });
}
