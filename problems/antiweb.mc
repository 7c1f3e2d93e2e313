# The antiweb AW(9,2): each of 9 nodes on a circle is joined to the next two. Maximum cut 12.
9 18
1 2 1
1 3 1
1 8 1
1 9 1
2 3 1
2 4 1
2 9 1
3 4 1
3 5 1
4 5 1
4 6 1
5 6 1
5 7 1
6 7 1
6 8 1
7 8 1
7 9 1
8 9 1
