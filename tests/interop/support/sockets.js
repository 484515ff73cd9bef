// Clients of the line protocol, YAMQTT and NATS, spelled by hand. A character stands for a byte.
import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import { defer } from "./cleanup.js";
import { Inbox } from "./wait.js";

/** `cut` returns the length of the first whole item of a text and any value, or nothing. */
async function dial(t, port, cut) {
    const socket = net.connect({ port, host: "127.0.0.1", noDelay: true }).setEncoding("latin1");
    const inbox = new Inbox(`items from port ${port}`);
    let rest = "";
    socket.on("data", (text) => {
        rest += text;
        for (let found; (found = cut(rest)); rest = rest.slice(found[0])) {
            if (found[1] !== undefined) {
                inbox.put(found[1]);
            }
        }
    });
    socket.on("error", () => {}); // What is missing then fails the test.
    defer(t, () => socket.destroy());
    await once(socket, "connect");
    return Object.assign(inbox, {
        send: (text) => socket.write(text, "latin1"),
        close: () => socket.destroy(),
    });
}

function cutLine(text) {
    const end = text.indexOf("\n");
    return end >= 0 && [end + 1, text.slice(0, end)];
}

export async function lineSubscriber(t, gateway, ...topics) {
    const client = await dial(t, gateway.portFor("lines"), cutLine);
    client.send(`ROLE: SUB\n${topics.map((topic) => `SUB+: ${topic}\n`).join("")}`);
    assert.deepEqual(await client.take(1 + topics.length), ["ACK", ...topics.map(() => "SUBOK")]);
    return client;
}

export async function linePublisher(t, gateway) {
    const client = await dial(t, gateway.portFor("lines"), cutLine);
    client.send("ROLE: PUB\n");
    await client.next();
    return (topic, ...texts) => {
        client.send(texts.map((text) => `PUB: ${topic}|${text}\n`).join(""));
        return client.take(texts.length);
    };
}

export function frame(action, stream, data = "") {
    return action + String.fromCharCode(stream >> 8, stream & 255) + data.padEnd(128, "\0");
}

export function device(t, gateway) {
    return dial(
        t,
        gateway.portFor("frames"),
        (text) => text.length >= 131 && [131, text.slice(0, 131)],
    );
}

function cutNats(text) {
    const [start, line] = cutLine(text) || [];
    if (!line || !/^H?MSG /.test(line)) {
        return line && [start, line.trim()];
    }
    const [verb, subject, , ...sizes] = line.trim().split(" ");
    const [middle, end] = [verb === "HMSG" ? sizes[0] : 0, sizes.at(-1)].map(
        (n) => start + Number(n),
    );
    const fields = text.slice(start, middle).split("\r\n").slice(1, -2);
    const headers = Object.fromEntries(fields.map((field) => field.split(": ")));
    return text.length >= end + 2 && [end + 2, { subject, headers, data: text.slice(middle, end) }];
}

/** Its inbox has the messages on these subjects, but none of its own. */
export async function natsClient(t, server, ...subjects) {
    const client = await dial(t, server.port, (text) => {
        const found = cutNats(text);
        if (found && typeof found[1] === "string" && found[1] !== "PONG") {
            return [found[0], undefined];
        }
        return found;
    });
    client.send('CONNECT {"verbose":false,"headers":true,"echo":false,"protocol":1}\r\n');
    client.send(`${subjects.map((subject, i) => `SUB ${subject} ${i}\r\n`).join("")}PING\r\n`);
    assert.equal(await client.next(), "PONG");
    client.publishRaw = (subject, head, data) =>
        client.send(
            `HPUB ${subject} ${head.length} ${head.length + data.length}\r\n${head}${data}\r\n`,
        );
    client.publish = (subject, data, headers) => {
        if (headers) {
            const fields = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
            client.publishRaw(subject, `NATS/1.0\r\n${fields.join("")}\r\n`, data);
        } else {
            client.send(`PUB ${subject} ${data.length}\r\n${data}\r\n`);
        }
    };
    return client;
}
