import { parentPort, workerData } from "node:worker_threads";
import { isExpected, messageOf } from "../../common/errors";
import { encode, type Task } from "./encode";
import { type Reply, type Reusable, wantedUnless } from "./threads";

const wanted = wantedUnless(workerData as Reusable);

parentPort!.on("message", (task: Task) => {
    try {
        const encoded = encode(task, wanted);
        const moved = encoded.compressed ? [encoded.compressed.buffer as ArrayBuffer] : [];
        parentPort!.postMessage(encoded satisfies Reply, moved);
    } catch (error) {
        if (!isExpected(error)) throw error;
        parentPort!.postMessage({ failure: messageOf(error) } satisfies Reply);
    }
});
