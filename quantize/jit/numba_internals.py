"""All that we use of numba beyond its documented interface."""

from typing import Any


def array_start(context: Any, builder: Any, array_type: Any, array: Any) -> tuple[Any, Any]:
    """Return the address of an array's first element, and the LLVM type of its elements."""
    address = context.make_array(array_type)(context, builder, array).data
    return address, context.get_data_type(array_type.dtype)


def cast(context: Any, builder: Any, value: Any, actual: Any, wanted: Any) -> Any:
    """Return an LLVM value converted from one numba type to another."""
    return context.cast(builder, value, actual, wanted)


def none(context: Any) -> Any:
    """Return the LLVM value of None."""
    return context.get_dummy_value()
