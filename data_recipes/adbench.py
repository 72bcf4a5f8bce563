"""Ten of ADBench's classical sets."""

from pathlib import Path

from data_recipes.common import download, folder_from_command_line

REPOSITORY = "https://raw.githubusercontent.com/Minqi824/ADBench/main"
SETS = (
    "4_breastw 15_Hepatitis 19_landsat 25_musk 28_pendigits 30_satellite 31_satimage-2 33_skin"
    " 41_Waveform 45_wine"
)


def build(folder: Path) -> None:
    for name in SETS.split():
        download(
            "ADBENCH",
            REPOSITORY,
            f"adbench/datasets/Classical/{name}.npz",
            folder / f"points/{name}.npz",
        )


if __name__ == "__main__":
    build(folder_from_command_line())
