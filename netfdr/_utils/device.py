"""Choose where torch computes."""

import torch

from netfdr._utils.errors import InputError, warn


def resolve_device(name: str) -> torch.device:
    if name == "auto":
        if not torch.cuda.is_available():
            return torch.device("cpu")
        if problem := _problem("cuda"):
            warn(f"The GPU cannot be used ({problem}), so the CPU is. Set device='cpu' to say so.")
        return torch.device("cpu" if problem else "cuda")
    kind, _, number = str(name).partition(":")
    exists = kind == "cuda" and (number or "0") in map(str, range(torch.cuda.device_count()))
    if kind != "cpu" and not exists:
        raise InputError(
            f"The device {name!r} is not available here. Use 'auto', 'cpu' or a CUDA device that"
            " exists."
        )
    if exists and (problem := _problem(name)):
        raise InputError(
            f"The device {name!r} cannot be used ({problem}). Install a torch that was built for"
            " this GPU, or use 'cpu'."
        )
    return torch.device(name)


def _problem(name: str) -> str:
    """Try a tiny operation: torch also lists the GPUs that it was not built for."""
    try:
        (torch.ones(2, device=name) * 2).sum().item()
    except (RuntimeError, AssertionError) as error:
        return str(error).partition("\n")[0][:100] or type(error).__name__
    return ""
