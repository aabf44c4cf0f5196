"""The exports of continuous pressure monitors: CNAP, Finapres NOVA, BeatScope and plain tables."""
