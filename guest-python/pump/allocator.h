#pragma once

// Serves Python's small objects from now on.
void allocator_install(void);

// Stops reusing the memory handed out so far. A sandbox copies each page of the snapshot that it
// writes to, so filling the gaps between old objects would cost it a page fault for every few
// allocations.
void allocator_seal(void);
