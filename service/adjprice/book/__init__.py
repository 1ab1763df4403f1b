"""The book: memos in, and out the terms of any series at any instant. Start with `book.py`.

What a memo holds
    memo, deliverable, formula   its tables; one contract's shares and cash; legs and a constant
    ratio, settle, money         Europe's ratio method; provisional terms made final; exact decimals
How it is stored
    folder, toml_form            a file for each memo; its text, in the lowest format that holds it
How memos become a Book, in this order
    precedence, reissues         which terms stand; which earlier event an update is about
    timeline, timeline_builder   what each entry does; the periods so far, and the entries still to come
    period                       what one period holds
    carry_over                   what a series keeps across a new ticker, a renaming or a settlement
    actions, outcomes            what a root's new terms tell of its stocks; whether two agree on a share
    reports, missing_memos       what roots and the calendar report of each stock; the flag `leg_adjusted`
    unsettled                    cash that is still to be fixed
    list_checks                  whether a daily list bears a series' terms out; the lists on the timeline
    list_days                    the days on which there was a list
    advice                       why terms are doubted and what they wait for, in words
What the `memo` commands ask of it, in `editing/`
    additions                    adding documents; two versions of one memo
    operator, checks             settle, name, mark, confirm and retire; the findings of `memo check`
"""
