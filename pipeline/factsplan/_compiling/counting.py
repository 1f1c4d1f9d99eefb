"""Counts references without locks. Numba's own counting takes nearly half of a kernel's time.

It counts each array that is read from a struct, with an atomic instruction behind a call. No count
is shared between threads here: a struct belongs to one, and an array from Python gets a new count
at each call.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The count is the first word of Numba's record of an allocation.
_PLAIN_COUNTING = """
declare void @NRT_MemInfo_call_dtor(ptr) cold

define void @NRT_incref(ptr %record) alwaysinline {
  %is_null = icmp eq ptr %record, null
  br i1 %is_null, label %done, label %count
count:
  %before = load i64, ptr %record
  %after = add i64 %before, 1
  store i64 %after, ptr %record
  br label %done
done:
  ret void
}

define void @NRT_decref(ptr %record) alwaysinline {
  %is_null = icmp eq ptr %record, null
  br i1 %is_null, label %done, label %count
count:
  %before = load i64, ptr %record
  %after = sub i64 %before, 1
  store i64 %after, ptr %record
  %is_last = icmp eq i64 %after, 0
  br i1 %is_last, label %free, label %done
free:
  call void @NRT_MemInfo_call_dtor(ptr %record)
  br label %done
done:
  ret void
}
"""


class _Entry(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Numba first drops the counts that cancel, which it can do only while they are calls."""
        super()._optimize_final_module()
        module, counting = self._final_module, binding.parse_assembly(_PLAIN_COUNTING)
        counting.triple, counting.data_layout = module.triple, module.data_layout
        module.link_in(counting)
        # Or else the loader would take Numba's functions of the same names.
        for name in ("NRT_incref", "NRT_decref"):
            module.get_function(name).linkage = "internal"
        passes = binding.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._module_pass_manager()[1])


class EntryCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _: None, *rest: Any) -> None:
        library = _Entry(target.codegen(), "entry")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)
