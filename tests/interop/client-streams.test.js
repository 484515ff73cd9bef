// Streams to groups, with the client SDK.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { bytes, connect, PROTOCOLS, received, ROLES } from "./support/client.js";
import { sharedServer } from "./support/server.js";
import { readStreams } from "./support/streams.js";
import { Inbox } from "./support/wait.js";

const server = sharedServer();

for (const protocol of PROTOCOLS) {
    describe(protocol.name, () => {
        async function start(t) {
            const hub = server.hub();
            const groups = ["lobby"];
            const ana = await connect(
                t,
                hub,
                { userId: "ana", roles: ROLES, groups },
                { protocol },
            );
            const eva = await connect(t, hub, { groups }, { protocol });
            return { hub, ana, streams: readStreams(t, eva) };
        }

        test("a stream arrives in order, and ends", async (t) => {
            const { ana, streams } = await start(t);
            const writer = await ana.sdk.openGroupStream("lobby");
            await writer.write("uno", "text");
            await writer.write({ dos: 2 }, "json");
            await writer.write(bytes(3), "binary");
            await writer.end();

            const { streamId, messages, error } = await streams.next();
            assert.deepEqual([streamId, error], [writer.streamId, undefined]);
            assert.deepEqual(
                messages.map((m) => [m.stream.streamSequenceId, m.fromUserId, m.data]),
                [
                    [1, "ana", "uno"],
                    [2, "ana", { dos: 2 }],
                    [3, "ana", bytes(3)],
                ],
            );
        });

        test("two streams interleave, and noEcho holds for its own", async (t) => {
            const { hub, ana, streams } = await start(t);
            const a = await ana.sdk.openGroupStream("lobby", { streamId: "a", noEcho: true });
            const b = await ana.sdk.openGroupStream("lobby", { streamId: 'b "ñ"' });
            for (const [index, writer] of [a, b, a, b].entries()) {
                await writer.write(index, "json");
            }
            await a.end();
            await b.end();
            for (const [{ streamId }, data] of [
                [a, [0, 2]],
                [b, [1, 3]],
            ]) {
                const stream = await streams.next();
                assert.equal(stream.streamId, streamId);
                assert.deepEqual(stream.data, data);
            }
            assert.deepEqual(await received(hub, ana), [[1, 3, undefined]]);
        });

        // Over TLS the SDK learns late that its write is done, and end() rejects if streamClosed
        // comes first. Only a server as near as this one can be that quick.
        test("end() succeeds, however near the server is", async (t) => {
            const { ana, streams } = await start(t);
            for (let number = 0; number < 120; number++) {
                const writer = await ana.sdk.openGroupStream("lobby");
                await writer.write(number, "json");
                await writer.end();
            }
            assert.deepEqual((await streams.take(120)).at(-1).data, [119]);
        });

        test("abort() hands its error to the readers", async (t) => {
            const { ana, streams } = await start(t);
            const writer = await ana.sdk.openGroupStream("lobby");
            await writer.write("uno", "text");
            await writer.abort({ message: "out of ink", userErrorCode: "E42" });
            const { data, error } = await streams.next();
            assert.deepEqual(data, ["uno"]);
            assert.deepEqual(
                [error.name, error.message, error.userErrorCode],
                ["UserError", "out of ink", "E42"],
            );
        });

        test("an idle stream fails with IdleTimeout", async (t) => {
            const { ana } = await start(t);
            const errors = new Inbox("stream errors");
            const writer = await ana.sdk.openGroupStream("lobby", { idleTimeoutInMs: 300 });
            writer.onError(errors.put);
            assert.equal((await errors.next()).name, "IdleTimeout");
        });

        test("a stream needs the role to send", async (t) => {
            const { sdk } = await connect(t, server.hub(), {}, { protocol });
            await assert.rejects(sdk.openGroupStream("lobby"), { name: "Forbidden" });
        });
    });
}
