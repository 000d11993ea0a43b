// Buffers that each thread keeps between calls. Use this in place of thread_local for any type
// with a destructor: MinGW frees such a variable before it destroys it, which corrupts the heap.
#pragma once

#ifdef __MINGW32__
#include <pthread.h>
#endif

namespace dagdc {

// This thread's only T, so give each use a type of its own.
template <class T>
T& per_thread() {
#ifdef __MINGW32__
  static const pthread_key_t key = [] {
    pthread_key_t created;
    pthread_key_create(&created, [](void* value) { delete static_cast<T*>(value); });
    return created;
  }();
  if (!pthread_getspecific(key)) pthread_setspecific(key, new T());
  return *static_cast<T*>(pthread_getspecific(key));
#else
  thread_local T value;
  return value;
#endif
}

}  // namespace dagdc
