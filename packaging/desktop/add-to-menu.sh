#!/bin/sh
# Puts this copy of PulseBench in the user's application menu. Run it again after moving the folder.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
menu="${XDG_DATA_HOME:-$HOME/.local/share}/applications"
mkdir -p "$menu"
{
    grep -v -e '^Exec=' -e '^Icon=' "$here/pulsebench.desktop"
    printf 'Exec="%s/pulsebench" open %%f\nIcon=%s/pulsebench.png\n' "$here" "$here"
} > "$menu/pulsebench.desktop"
echo "PulseBench is now in the application menu."
