// An operator, an account and a user for a NATS server, as nsc would make them.
import { generateKeyPairSync, sign } from "node:crypto";

const BASE32 = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";

/** Base 32 of the bytes and their CRC-16. */
function encode(bytes) {
    let crc = 0;
    for (const byte of bytes) {
        crc ^= byte << 8;
        for (let bit = 0; bit < 8; bit++) {
            crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
        }
    }
    const bits = [...bytes, crc & 255, crc >> 8].map((byte) => byte.toString(2).padStart(8, "0"));
    return bits.join("").replace(/.{1,5}/g, (five) => BASE32[parseInt(five.padEnd(5, "0"), 2)]);
}

/** `kind` is the letter that its public form begins with. */
function newKey(kind) {
    const { privateKey } = generateKeyPairSync("ed25519");
    const { x, d } = privateKey.export({ format: "jwk" });
    const code = BASE32.indexOf(kind);
    const seedHead = [(BASE32.indexOf("S") << 3) | (code >> 2), (code & 3) << 6];
    return {
        privateKey,
        id: encode([code << 3, ...Buffer.from(x, "base64url")]),
        seed: encode([...seedHead, ...Buffer.from(d, "base64url")]),
    };
}

function jwt(issuer, subject, nats) {
    const text = [
        { typ: "JWT", alg: "ed25519-nkey" },
        { iss: issuer.id, sub: subject.id, iat: 1, nats: { ...nats, version: 2 } },
    ]
        .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
        .join(".");
    return `${text}.${sign(null, Buffer.from(text), issuer.privateKey).toString("base64url")}`;
}

/** The server's configuration, and the content of the user's creds file. */
export function newOperator() {
    const [operator, account, user] = [..."OAU"].map(newKey);
    const limits = { subs: -1, data: -1, payload: -1 };
    const accountJwt = jwt(operator, account, {
        type: "account",
        limits: { ...limits, conn: -1, wildcards: true },
    });
    const block = (name, text) => `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n\n`;
    return {
        config: `operator: "${jwt(operator, operator, { type: "operator" })}"
            resolver: MEMORY
            resolver_preload: { ${account.id}: "${accountJwt}" }`,
        creds:
            block("NATS USER JWT", jwt(account, user, { type: "user", ...limits })) +
            block("USER NKEY SEED", user.seed),
    };
}
