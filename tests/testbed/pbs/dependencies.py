"""What holds a job, and what its end does to those that depend on it. Each function is given the locked table."""

from typing import Optional

# Whether a dependency of each kind is met by an exit status.
IS_MET = {"any": lambda code: True, "ok": lambda code: code == 0, "notok": lambda code: code != 0}


def set_hold(job: dict, kind: str, is_held: bool) -> None:
    """The user's hold is "u", and that of a dependency is "s". Neither stops a job that runs."""
    holds = {*job["holds"], kind} if is_held else set(job["holds"]) - {kind}
    job["holds"] = "".join(sorted(holds, reverse=True))
    if job["state"] in ("Q", "H"):
        job["state"] = "H" if holds else "Q"


def meet(job: dict, kind: str, parent_id: str) -> None:
    job["depend"][f"after{kind}"].remove(parent_id)
    if not job["depend"][f"after{kind}"] and job["state"] != "F":
        set_hold(job, "s", False)


def register(table: dict, job_id: str, kind: str, parent_ids: list, history: bool) -> None:
    """qsub takes any id. The server then drops a job whose parent it does not know, or that has ended the wrong way."""
    job = table[job_id]
    job["depend"][f"after{kind}"] = list(parent_ids)
    set_hold(job, "s", True)
    for parent_id in parent_ids:
        parent = table.get(parent_id, {"state": "refused"})
        is_known = parent["state"] != "refused" and not parent.get("forgotten")
        if is_known and parent["state"] != "F":
            parent["depend"].setdefault(f"before{kind}", []).append(job_id)
        elif is_known and IS_MET[kind](parent["exit"] or 0):
            meet(job, kind, parent_id)
        else:
            end(table, job_id, None, history)


def end(table: dict, job_id: str, code: Optional[int], history: bool) -> None:
    """`code` is None for a job that has not run."""
    job = table[job_id]
    if job["state"] == "F":
        return
    job.update(state="F", exit=code, forgotten=not history)
    # Those behind a job that is deleted while it is queued, or held by its user alone, stay held for ever.
    if code is None and "s" not in job["holds"]:
        return
    for kind, is_met in IS_MET.items():
        for child_id in job["depend"].get(f"before{kind}", []):
            if code is not None and is_met(code):
                meet(table[child_id], kind, job_id)
            else:
                end(table, child_id, None, history)


def shown(job: dict) -> Optional[str]:
    lists = [[kind, *(f"{each}@head" for each in ids)] for kind, ids in job["depend"].items() if ids]
    return ",".join(":".join(words) for words in lists) or None
