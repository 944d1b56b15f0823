g3 1 1 0
 10 0 1 0 0
 0 1 0 0 0 0
 0 0
 0 10 0
 0 0 0 1
 0 0 0 0 0
 0 10
 0 0
 0 0 0 0 0
O0 0
o0
o2
n1e-05
o54
10
o5
o0
v0
n-1
n2
o5
o0
v1
n-1
n2
o5
o0
v2
n-1
n2
o5
o0
v3
n-1
n2
o5
o0
v4
n-1
n2
o5
o0
v5
n-1
n2
o5
o0
v6
n-1
n2
o5
o0
v7
n-1
n2
o5
o0
v8
n-1
n2
o5
o0
v9
n-1
n2
o5
o54
11
o5
v0
n2
o5
v1
n2
o5
v2
n2
o5
v3
n2
o5
v4
n2
o5
v5
n2
o5
v6
n2
o5
v7
n2
o5
v8
n2
o5
v9
n2
n-0.25
n2
x10
0 1
1 2
2 3
3 4
4 5
5 6
6 7
7 8
8 9
9 10
r
b
3
3
3
3
3
3
3
3
3
3
k9
0
0
0
0
0
0
0
0
0
G0 10
0 0
1 0
2 0
3 0
4 0
5 0
6 0
7 0
8 0
9 0
