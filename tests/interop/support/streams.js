import { defer } from "./cleanup.js";
import { Inbox } from "./wait.js";

/** Reads every stream that a client receives, and returns an inbox of those that have ended. */
export function readStreams(t, client) {
    const ended = new Inbox("ended streams");
    const subscription = client.sdk.onGroupStream(async (stream) => {
        const result = { streamId: stream.streamId, messages: [], data: [] };
        try {
            for await (const message of stream) {
                result.messages.push(message);
                result.data.push(message.data);
            }
        } catch (error) {
            result.error = error;
        }
        ended.put(result);
    });
    defer(t, () => subscription.close());
    return ended;
}
