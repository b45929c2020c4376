"""Cases, the one rolling loop, run folders, parallel work, and the papers' studies."""
