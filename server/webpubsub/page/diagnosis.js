// Why a connection failed. A browser hides the status of a refused handshake, so the cause is
// worked out from the token, and from whether the page's own server answers.

const PROBE_MS = 3000;

/** The server still admits a token for this long after it expires. */
const SKEW_S = 300;

/** This is the URL of the server that the page came from, with any proxy's path prefix. */
export const OWN_SERVER = new URL(".", location.href);

/**
 * @param {URL} url
 * @returns {Record<string, unknown>} Nothing, if the URL has no readable token.
 */
export function claimsOf(url) {
    try {
        const payload = url.searchParams.get("access_token")?.split(".")[1] ?? "";
        const bytes = atob(payload.replaceAll("-", "+").replaceAll("_", "/"));
        const utf8 = Uint8Array.from(bytes, (byte) => byte.charCodeAt(0));
        return { ...JSON.parse(new TextDecoder().decode(utf8)) };
    } catch {
        return {};
    }
}

/**
 * The parts of a client URL or an audience, spelt so that they can be compared.
 * @param {URL} url
 */
export function partsOf(url) {
    const isSecure = ["wss:", "https:"].includes(url.protocol);
    const route = url.pathname.match(/^(.*)\/client(?:\/hubs\/([^/]+))?\/?$/i);
    return {
        scheme: isSecure ? "wss" : "ws",
        host: ["127.0.0.1", "[::1]"].includes(url.hostname) ? "localhost" : url.hostname,
        port: url.port || (isSecure ? "443" : "80"),
        prefix: route?.[1] ?? url.pathname.replace(/\/$/, ""),
        hub: route && (route[2] ?? url.searchParams.get("hub")),
    };
}

/**
 * @param {URL} url
 * @param {URL} other
 * @returns The first part in which they name different servers, if there is one.
 */
function differingPart(url, other) {
    const [ours, theirs] = [partsOf(url), partsOf(other)];
    const names = /** @type {const} */ (["scheme", "host", "port", "prefix"]);
    return names.find((name) => ours[name] !== theirs[name]);
}

/**
 * @param {URL} url
 * @param {URL} audience
 * @returns {string} How the URL differs from the one that the token was made for, or nothing.
 */
function mismatch(url, audience) {
    const [given, wanted] = [partsOf(url), partsOf(audience)];
    // A token may name the page's own server by another address, as it does behind a proxy.
    const part = differingPart(url, OWN_SERVER) && differingPart(url, audience);
    /** @type {(what: string, given: string, wanted: string) => string} */
    const contrast = (what, given, wanted) =>
        `The URL’s ${what} is ${given}, but the token was made for ${wanted}.`;
    if (!given.hub || !wanted.hub || part === "prefix") {
        return contrast("path", url.pathname, audience.pathname);
    }
    if (given.hub.toLowerCase() !== wanted.hub.toLowerCase()) {
        return contrast("hub", given.hub, wanted.hub);
    }
    return part ? contrast(part, given[part], wanted[part]) : "";
}

/** @returns {Promise<number | null>} The time by the page's own server; null if it is away. */
async function serverTime() {
    try {
        const signal = AbortSignal.timeout(PROBE_MS);
        const { ok, headers } = await fetch(OWN_SERVER, {
            method: "HEAD",
            cache: "no-store",
            signal,
        });
        return ok ? Date.parse(headers.get("Date") ?? "") || Date.now() : null;
    } catch {
        return null;
    }
}

/** @param {URL} url A client URL that did not connect. */
export async function likelyCause(url) {
    const isOwn = !differingPart(url, OWN_SERVER);
    const now = isOwn ? await serverTime() : Date.now();
    if (now === null) {
        return `The server at ${url.host} does not answer. Is it running?`;
    }
    const { exp, nbf, aud } = claimsOf(url);
    if (typeof exp !== "number") {
        return "The URL has no readable access_token. Was all of it pasted?";
    }
    const audiences = [aud]
        .flat()
        .map(String)
        .filter((text) => URL.canParse(text));
    const mismatches = audiences.map((text) => mismatch(url, new URL(text)));
    if (mismatches.length > 0 && !mismatches.includes("")) {
        return mismatches[0];
    }
    /** @param {number} seconds */
    const dateOf = (seconds) => new Date(seconds * 1000).toLocaleString();
    let cause = "Check that the URL is whole, and was made with the server’s key.";
    if (exp + SKEW_S < now / 1000) {
        cause = `The token expired on ${dateOf(exp)}.`;
    } else if (typeof nbf === "number" && nbf - SKEW_S > now / 1000) {
        cause = `The token is not valid until ${dateOf(nbf)}.`;
    } else if (isOwn && OWN_SERVER.pathname !== "/") {
        cause += ` The endpoint in the server’s configuration must be ${OWN_SERVER}.`;
    }
    return isOwn
        ? cause
        : `This page’s server is not the one at ${url.host}: check that one is running there. ${cause}`;
}
