import os

collect_ignore = ["stand_in"]
if os.environ.get("LEAKLOCATOR_TEST_PLATFORM") != "qt6":
    collect_ignore.append("test_widgets.py")
