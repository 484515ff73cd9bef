// A child process whose output is kept, and which does not outlive the tests.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { until } from "./wait.js";

export const { RECADO_BIN, INTEROP_DIRECTORY } = process.env;
assert.ok(RECADO_BIN && INTEROP_DIRECTORY, "start these tests with tests/interop/run");

export const CERT = join(INTEROP_DIRECTORY, "cert.pem");
export const KEY = join(INTEROP_DIRECTORY, "key.pem");

/** The path of a new file with this content. */
export function fileOf(content) {
    const path = join(INTEROP_DIRECTORY, randomUUID());
    writeFileSync(path, content);
    return path;
}

export class Program {
    output = "";
    #child;
    #status;

    run(program, args, env = {}) {
        const child = spawn(program, args, {
            env: { ...process.env, ...env },
            stdio: ["ignore", "pipe", "pipe"],
        });
        this.#child = child;
        this.#status = undefined;
        this.output = "";
        child.on("error", (error) => (this.output += error.message));
        child.on("close", (code, signal) => (this.#status = code ?? signal));
        for (const stream of [child.stdout, child.stderr]) {
            stream.setEncoding("utf8").on("data", (text) => (this.output += text));
        }
        const kill = () => child.kill("SIGKILL");
        process.on("exit", kill);
        child.on("close", () => process.off("exit", kill));
    }

    /** Waits for the pattern's match, for that many times. */
    printed(pattern, times = 1) {
        return until(() => {
            assert.equal(this.#status, undefined, `the server has ended:\n${this.output}`);
            return [...this.output.matchAll(new RegExp(pattern, "gm"))][times - 1];
        }, `the server to print ${pattern}`).catch((error) => {
            throw new Error(`${error.message}\n${this.output.slice(-2000)}`);
        });
    }

    signal(name) {
        this.#child.kill(name);
    }

    /** Sends SIGSTOP, and waits until every thread has obeyed. */
    freeze() {
        this.signal("SIGSTOP");
        const tasks = `/proc/${this.#child.pid}/task`;
        const isStopped = (id) => readFileSync(`${tasks}/${id}/stat`, "utf8").includes(") T ");
        return until(() => readdirSync(tasks).every(isStopped), "the server to stand still");
    }

    /** A number from /proc/PID/status, such as "VmHWM" (in KiB) or "Threads". */
    measure(field) {
        const status = readFileSync(`/proc/${this.#child.pid}/status`, "utf8");
        return Number(status.match(new RegExp(`^${field}:\\s*(\\d+)`, "m"))[1]);
    }

    /** Returns its exit status, or the signal that ended it. */
    async end(signal) {
        this.signal(signal);
        try {
            await until(() => this.#status !== undefined, "the server to stop");
        } finally {
            this.signal("SIGKILL");
        }
        return this.#status;
    }
}
