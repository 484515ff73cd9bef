// Waiting for things to happen, with a deadline that says what did not.
import { setTimeout as sleep } from "node:timers/promises";

export const PATIENCE_MS = 10_000;

/** Polls until `condition` gives something truthy, and returns that. */
export async function until(condition, what = String(condition)) {
    const deadline = Date.now() + PATIENCE_MS;
    for (;;) {
        const result = await condition();
        if (result) {
            return result;
        }
        if (Date.now() > deadline) {
            throw new Error(`timed out waiting for ${what}`);
        }
        await sleep(2);
    }
}

/** Things that have arrived and that the test has not yet looked at, oldest first. */
export class Inbox {
    items = [];

    constructor(name) {
        this.name = name;
    }

    put = (item) => {
        this.items.push(item);
    };

    async take(count) {
        await until(() => this.items.length >= count, `${count} of ${this.name}`);
        return this.items.splice(0, count);
    }

    async next() {
        return (await this.take(1))[0];
    }
}
