g3 1 1 0
 30 0 1 0 0
 0 1 0 0 0 0
 0 0
 0 30 0
 0 0 0 1
 0 0 0 0 0
 0 30
 0 0
 0 0 0 0 0
O0 0
o0
o54
29
o5
o0
o5
v0
n2
o5
v29
n2
n2
o5
o0
o5
v1
n2
o5
v29
n2
n2
o5
o0
o5
v2
n2
o5
v29
n2
n2
o5
o0
o5
v3
n2
o5
v29
n2
n2
o5
o0
o5
v4
n2
o5
v29
n2
n2
o5
o0
o5
v5
n2
o5
v29
n2
n2
o5
o0
o5
v6
n2
o5
v29
n2
n2
o5
o0
o5
v7
n2
o5
v29
n2
n2
o5
o0
o5
v8
n2
o5
v29
n2
n2
o5
o0
o5
v9
n2
o5
v29
n2
n2
o5
o0
o5
v10
n2
o5
v29
n2
n2
o5
o0
o5
v11
n2
o5
v29
n2
n2
o5
o0
o5
v12
n2
o5
v29
n2
n2
o5
o0
o5
v13
n2
o5
v29
n2
n2
o5
o0
o5
v14
n2
o5
v29
n2
n2
o5
o0
o5
v15
n2
o5
v29
n2
n2
o5
o0
o5
v16
n2
o5
v29
n2
n2
o5
o0
o5
v17
n2
o5
v29
n2
n2
o5
o0
o5
v18
n2
o5
v29
n2
n2
o5
o0
o5
v19
n2
o5
v29
n2
n2
o5
o0
o5
v20
n2
o5
v29
n2
n2
o5
o0
o5
v21
n2
o5
v29
n2
n2
o5
o0
o5
v22
n2
o5
v29
n2
n2
o5
o0
o5
v23
n2
o5
v29
n2
n2
o5
o0
o5
v24
n2
o5
v29
n2
n2
o5
o0
o5
v25
n2
o5
v29
n2
n2
o5
o0
o5
v26
n2
o5
v29
n2
n2
o5
o0
o5
v27
n2
o5
v29
n2
n2
o5
o0
o5
v28
n2
o5
v29
n2
n2
n87
x30
0 1
1 1
2 1
3 1
4 1
5 1
6 1
7 1
8 1
9 1
10 1
11 1
12 1
13 1
14 1
15 1
16 1
17 1
18 1
19 1
20 1
21 1
22 1
23 1
24 1
25 1
26 1
27 1
28 1
29 1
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
k29
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
G0 30
0 -4
1 -4
2 -4
3 -4
4 -4
5 -4
6 -4
7 -4
8 -4
9 -4
10 -4
11 -4
12 -4
13 -4
14 -4
15 -4
16 -4
17 -4
18 -4
19 -4
20 -4
21 -4
22 -4
23 -4
24 -4
25 -4
26 -4
27 -4
28 -4
29 0
