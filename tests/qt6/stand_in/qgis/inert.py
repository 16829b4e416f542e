"""Objects that accept any use and do nothing."""


class _AnyAttribute(type):
    def __getattr__(cls, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return Inert()


class Inert(metaclass=_AnyAttribute):
    def __init__(self, *arguments, **options):
        pass

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return Inert()

    def __call__(self, *arguments, **options):
        return Inert()

    def __iter__(self):
        return iter(())

    def __float__(self):
        return 1.0

    def __lt__(self, other):
        return False

    __gt__ = __le__ = __ge__ = __lt__
    __getitem__ = __or__ = __and__ = __add__ = __sub__ = __mul__ = __rmul__ = __truediv__ = __invert__ = __call__


def inert_class(name):
    """A module's `__getattr__`."""
    if not name.startswith("Qg"):
        raise AttributeError(name)
    return type(name, (Inert,), {})


def ignoring(*methods):
    """A base class with these methods, which do nothing. Any other unknown name stays an error."""
    return type("Ignoring", (), dict.fromkeys(methods, Inert()))
