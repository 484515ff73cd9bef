const stacks = new WeakMap();

/**
 * Runs `action` when the test ends. Unlike t.after(), the last added runs first, so clients stop
 * before their server does, and all run even if one fails.
 */
export function defer(t, action) {
    if (!stacks.has(t)) {
        stacks.set(t, []);
        t.after(() => unwind(stacks.get(t)));
    }
    stacks.get(t).push(action);
}

async function unwind(stack) {
    if (stack.length > 0) {
        try {
            await stack.pop()();
        } finally {
            await unwind(stack);
        }
    }
}
