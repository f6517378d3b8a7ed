#pragma once

/// Marks the namespace blocks that a shared library exports. All else in it is hidden.
#ifdef _WIN32
#define CLCE_PUBLIC
#else
#define CLCE_PUBLIC [[gnu::visibility("default")]]
#endif
