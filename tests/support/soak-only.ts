/** Marks the tests that CI has no time for. Only `npm run soak -- full` registers them. */
const isFull = process.env.SPARKYARD_TEST_FULL === "1";

/** `register` declares tests. CI's own tests must not depend on them. */
export function soakOnly(register: () => void) {
    if (isFull) register();
}

/** For tests that several languages or systems share, of which CI runs one. */
export function soakOnlyUnless(isInCi: boolean, register: () => void) {
    if (isInCi || isFull) register();
}

/** Rows to spread into the table of a `test.each`. */
export const soakRows = <Row>(...rows: Row[]): Row[] => (isFull ? rows : []);
